#!/bin/sh
# npm's `prepare`: builds dist/ in a checkout, for `npm pack`, and for an installation from a git URL.
set -eu

# An outer --global must not reach these.
here() {
  npm "$@" --global=false --location=project --prefix "$PWD" >&2
}

build() {
  [ -e node_modules/.bin/tsc ] || here ci --include=dev --ignore-scripts --no-audit --no-fund
  here run build --silent
  chmod +x dist/cli/*.js
}

# Under `npm install --global GIT-URL`, the `npm install` that prepares the temporary clone inherits --global. It then
# installs no dependencies, and puts a link to the clone in the place of the half-installed package.
installed=${npm_config_global_prefix:-}/lib/node_modules/dhcpd-ts
if [ -n "${_PACOTE_NO_PREPARE_:-}" ] && [ -L "$installed" ] && [ "$(readlink -f "$installed")" = "$(pwd -P)" ]; then
  rm "$installed"
  mkdir -p "$installed"
  build
  rm -rf "$installed/node_modules"
  exec node packaging/copy-dependencies.js "$installed"
fi

if [ -e dist/index.js ]; then
  # npm prepares its clone a second time when it packs it.
  case $PWD in */_cacache/tmp/git-clone*) exit 0 ;; esac
  # `npm ci --omit=dev` after a build.
  [ -e node_modules/.bin/tsc ] || exit 0
fi
build
