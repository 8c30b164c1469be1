#!/bin/sh
# Runs once in the VM. Sets ISC dhcpd up for both protocols, and adds the command `ask` that runs real clients.
set -eu

cat >/etc/dhcp/dhcpd.conf <<'END'
authoritative;
default-lease-time 7200;
dhcp-cache-threshold 0;
ping-check false;
include "/etc/dhcp/subnets.conf";
END
echo 'subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.199; }' >/etc/dhcp/subnets.conf
cat >/etc/dhcp/dhcpd6.conf <<'END'
default-lease-time 7200;
dhcp-cache-threshold 0;
subnet6 2001:db8:1::/64 {
  range6 2001:db8:1::100 2001:db8:1::1ff;
  prefix6 2001:db8:100:: 2001:db8:1ff:: /48;
}
END
sed -i 's/^\(INTERFACESv[46]\)=.*/\1="lan0"/' /etc/default/isc-dhcp-server

# AppArmor lets the installed dhclient run no other script than Debian's.
cp /usr/sbin/dhclient /usr/local/bin/client
cat >/usr/local/bin/on-lease <<'END'
#!/bin/sh
case $reason in BOUND* | REBOOT | REBIND6) echo "$new_ip_address$new_ip6_address$new_ip6_prefix" >>/run/bound ;; esac
END
cat >/usr/local/bin/ask <<'END'
#!/bin/sh
# Usage: ask NAMESPACE NAME. Prints the address, IPv6 address and prefix that a server has just granted to that client.
: >/run/bound
echo "initial-interval 2; backoff-cutoff 5; reboot 300; timeout 600; send dhcp-client-identifier \"$2\";" >/run/client.conf
for flags in '-4' '-6 -N -P'; do
  leases=/root/$2${flags%% *}.leases
  [ -e $leases ] || printf 'default-duid "\\000\\002\\000\\000~\\331%s";\n' "$2" >$leases
  ip netns exec "$1" client $flags -d --no-pid -cf /run/client.conf -lf $leases -sf /usr/local/bin/on-lease c0 2>>/run/clients.log &
  clients="$clients $!"
done
for try in $(seq 120); do
  sleep 1
  [ "$(sort -u /run/bound | wc -l)" -lt 3 ] || break
done
# A client stores its lease after its script has run.
sleep 1
kill $clients
sync /root/$2-?.leases
sort -u /run/bound
END
chmod +x /usr/local/bin/on-lease /usr/local/bin/ask /root/network.sh

cat >/etc/systemd/system/site-network.service <<'END'
[Unit]
Before=network-online.target isc-dhcp-server.service isc-dhcp-relay.service

[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/root/network.sh

[Install]
WantedBy=multi-user.target
END

update-rc.d isc-dhcp-relay disable
systemctl enable --no-reload site-network
systemctl stop isc-dhcp-server isc-dhcp-relay
systemctl start site-network isc-dhcp-server
