#!/bin/sh
# Packs the built dist/ into FOLDER/dhcpd-ts_VERSION_ARCHITECTURE.deb, for this machine's architecture, and prints that path.
# Usage: sh packaging/debian/build.sh [FOLDER]
set -eu
umask 022
output=$(realpath -m "${1:-build}")
cd "$(dirname "$0")/../.."
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
version=$(node -p 'require("./package.json").version.replace("-", "~")')
architecture=$(dpkg --print-architecture)
program=$stage/usr/lib/dhcpd-ts
documents=$stage/usr/share/doc/dhcpd-ts

sh packaging/copy-program.sh "$program"
# The Node that the package depends on, not the first on the PATH.
sed -i '1s|^#!/usr/bin/env node$|#!/usr/bin/node|' "$program"/dist/cli/*.js
install -m 755 packaging/debian/service packaging/debian/dhcpd "$program"
mkdir -p "$stage/usr/sbin" "$stage/usr/bin" "$stage/var/lib/dhcp"
for command in sbin/dhcpd sbin/dhcrelay bin/dhcpctl bin/omshell; do
  ln -s "../lib/dhcpd-ts/dist/cli/${command#*/}.js" "$stage/usr/$command-ts"
done

install -D -m 644 -t "$stage/lib/systemd/system" packaging/systemd/*.service
install -D -m 644 packaging/pam/dhcpd-ts "$stage/etc/pam.d/dhcpd-ts"
install -D -m 644 packaging/debian/default "$stage/etc/default/dhcpd-ts"
install -D -m 644 -t "$documents" docs/*.md
install -D -m 644 -t "$documents/examples" conf/*.conf
install -m 644 LICENSE "$documents/copyright"
node packaging/reference/write.js share "$stage/usr/share"
gzip -9n "$stage"/usr/share/man/man*/*

size=$(du -sk "$stage" | cut -f1)
install -D -m 755 -t "$stage/DEBIAN" packaging/debian/postinst packaging/debian/prerm packaging/debian/postrm
sed "s/@VERSION@/$version/; s/@ARCHITECTURE@/$architecture/; s/@SIZE@/$size/" packaging/debian/control >"$stage/DEBIAN/control"
(cd "$stage" && find etc -type f | sort | sed 's|^|/|' >DEBIAN/conffiles && find lib usr -type f -exec md5sum {} + >DEBIAN/md5sums)
chmod -R u=rwX,go=rX "$stage"

mkdir -p "$output"
package=$output/dhcpd-ts_${version}_$architecture.deb
dpkg-deb --root-owner-group -Zxz -z2 --build "$stage" "$package" >/dev/null
echo "$package"
