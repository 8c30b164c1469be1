#!/bin/sh
# Makes a stock Debian 12 with systemd, AppArmor and ISC's DHCP packages, and no Node: FOLDER/{disk,vmlinuz,initrd.img}.
# Usage: sh test/vm/base-image.sh FOLDER
set -eu
work=$1.new
rm -rf --one-file-system "$work"
mkdir -p "$work"

packages=linux-image-cloud-amd64,systemd-sysv,udev,dbus,apparmor,iproute2,procps,curl,busybox
packages=$packages,isc-dhcp-server,isc-dhcp-relay,isc-dhcp-client
# The packages are kept, so that the test can reinstall them with no network.
mmdebstrap --variant=important --include=$packages \
  --customize-hook='cd "$1/root" && apt-get download isc-dhcp-server isc-dhcp-relay' \
  bookworm "$work/root"

# The test's commands come through a root shell on the second serial port.
cat >"$work/root/etc/systemd/system/test-shell.service" <<'END'
[Unit]
After=multi-user.target

[Service]
ExecStart=/bin/sh -c 'stty raw -echo; echo booted; exec sh -s </dev/ttyS1 2>&1 | cat'
StandardInput=tty
StandardOutput=tty
TTYPath=/dev/ttyS1

[Install]
WantedBy=graphical.target
END
systemctl --root "$work/root" enable test-shell.service
echo '/dev/vda / ext4 defaults 0 1' >"$work/root/etc/fstab"
echo debian >"$work/root/etc/hostname"
echo '127.0.0.1 localhost debian' >"$work/root/etc/hosts"
: >"$work/root/etc/resolv.conf"

cp -L "$work/root/vmlinuz" "$work/root/initrd.img" "$work"
mkfs.ext4 -q -d "$work/root" "$work/disk" 3G
rm -rf --one-file-system "$work/root"
mv "$work" "$1"
