# The files are packed as they are: Node is neither stripped nor split into a debug package.
%global __os_install_post %{nil}
%global debug_package %{nil}
%global _build_id_links none
%global units dhcpd-ts.service dhcpd6-ts.service dhcrelay-ts.service dhcrelay6-ts.service

Name: dhcpd-ts
Version: @VERSION@
Release: 1
Summary: DHCP server and relay agent that replace ISC's
License: @LICENSES@
Group: System Environment/Daemons
Packager: dhcpd-ts maintainers <dhcpd-ts@example.org>
AutoReqProv: no
Provides: bundled(nodejs) = @NODE@
Requires: @LIBRARIES@
Requires: coreutils grep sed util-linux
Requires(pre): shadow-utils

%description
It takes ISC dhcpd's config, lease files and flags, and writes the same log
lines, so that a site can switch to it and back with no migration.

It can be installed beside dhcp-server, and starts nothing by itself.

%install
mkdir -p %{buildroot}
cp -a %{staged}/. %{buildroot}
# Unlike Debian, RPM systems make libraries executable.
find %{buildroot}/usr/lib/dhcpd-ts/node -type f -exec chmod 755 {} +

%pre
getent passwd dhcpd-ts >/dev/null ||
  useradd --system --user-group --no-create-home --home-dir / --shell /sbin/nologin dhcpd-ts

%post
if [ -d /run/systemd/system ]; then systemctl daemon-reload || :; fi

%preun
if [ "$1" = 0 ] && [ -d /run/systemd/system ]; then systemctl disable --now %{units} || :; fi

%postun
if [ -d /run/systemd/system ]; then
  systemctl daemon-reload || :
  if [ "$1" != 0 ]; then systemctl try-restart %{units} || :; fi
fi

# Erasing ISC's package renames the site's config, settings and leases to *.rpmsave.
%triggerun -- dhcp-server, dhcp-relay, dhcp
if [ "$1" != 0 ] && [ "$2" = 0 ]; then /usr/lib/dhcpd-ts/isc-files keep || :; fi

%triggerpostun -- dhcp-server, dhcp-relay, dhcp
/usr/lib/dhcpd-ts/isc-files restore || :

%files
%config(noreplace) /etc/default/dhcpd-ts
%config(noreplace) /etc/pam.d/dhcpd-ts
/usr/bin/*
/usr/sbin/*
/usr/lib/dhcpd-ts
/usr/lib/systemd/system/*
/usr/lib/sysusers.d/*
/usr/share/bash-completion/completions/*
%doc /usr/share/man/man*/*
%dir /usr/share/doc/dhcpd-ts
%doc /usr/share/doc/dhcpd-ts/*.md
%doc /usr/share/doc/dhcpd-ts/*.png
%doc /usr/share/doc/dhcpd-ts/examples
%license /usr/share/doc/dhcpd-ts/copyright
%license /usr/share/doc/dhcpd-ts/bundled-licenses.txt

%changelog
* @DATE@ dhcpd-ts maintainers <dhcpd-ts@example.org> - @VERSION@-1
- Built with Node @NODE@.
