#!/bin/sh
# Runs in the VM at each boot. The machine serves lan0, with the namespace `lan` behind it. For the relay agents, it
# also routes between down0, with the namespace `far`, and up0, with the servers in `centre`.
set -eu

cable() {
  ip netns add "$1"
  ip netns exec "$1" sysctl -qw net.ipv6.conf.default.accept_dad=0
  ip link add "$2" type veth peer name c0 address "02:00:00:00:00:$3" netns "$1"
  ip link set "$2" up
  ip -n "$1" link set c0 up
}

addresses() {
  ip ${4:+-n $4} addr add "$2/24" brd + dev "$1"
  ip ${4:+-n $4} addr add "$3/64" dev "$1" nodad
}

sysctl -qw net.ipv6.conf.default.accept_dad=0 net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
cable lan lan0 0a
addresses lan0 192.0.2.1 2001:db8:1::1
cable far down0 0c
addresses down0 198.51.100.1 2001:db8:2::1
cable centre up0 0d
addresses up0 203.0.113.1 2001:db8:3::1
addresses c0 203.0.113.2 2001:db8:3::2 centre
ip -n centre route add default via 203.0.113.1
