#!/bin/sh
# Builds, installs the Debian packages that the tests drive if it can, and runs the tests. Arguments go to Vitest.
set -eu
cd "$(dirname "$0")/.."

install_packages() {
  command -v apt-get >/dev/null || return 0
  missing=$(sort -u test/packages/*.txt | while read -r package; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || echo "$package"
  done)
  [ -n "$missing" ] || return 0
  if [ "$(id -u)" != 0 ]; then
    echo "Not root, so these packages are not installed:" $missing
    return 0
  fi
  echo "Installing:" $missing
  # The packages must not start their servers.
  if [ ! -e /usr/sbin/policy-rc.d ]; then
    printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
    chmod +x /usr/sbin/policy-rc.d
    trap 'rm -f /usr/sbin/policy-rc.d' EXIT
  fi
  export DEBIAN_FRONTEND=noninteractive
  { apt-get update -qq && apt-get install -y -qq --no-install-recommends $missing; } >/dev/null ||
    echo "The installation failed. Tests that need these packages are skipped."
}

(install_packages)
[ -d node_modules ] || npm ci
npm run build --silent
exec npx vitest run "$@"
