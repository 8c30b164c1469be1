#!/bin/sh
# Builds the Dockerfile with buildah on a debootstrapped base, and tests the image in network namespaces. Needs root,
# buildah, crun, debootstrap, iproute2, busybox and dhclient. BASE_ROOT may name a debootstrapped folder to start from.
set -eu
cd "$(dirname "$0")/.."
work=$(mktemp -d /var/tmp/dhcpd-ts-image-XXXXXX)
net=dhcpd-ts-image-$$
buildah="buildah --root $work/storage --runroot $work/state --storage-driver vfs"
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker

clean_up() {
  for host in server router client; do
    ip netns pids "$net-$host" 2>/dev/null | xargs -r kill -KILL || true
    ip netns del "$net-$host" 2>/dev/null || true
  done
  rm -rf --one-file-system "$work"
}
trap clean_up EXIT

passed=0
check() {
  what=$1
  shift
  for _ in $(seq 60); do
    if "$@" >"$work/output" 2>&1; then echo "ok: $what" && passed=$((passed + 1)) && return; fi
    sleep 0.5
  done
  echo "FAILED: $what" && cat "$work/output" "$work"/*.log && exit 1
}
fails() { ! "$@"; }

# The base is Debian with the Node that the Dockerfile's default has, and with npm.
[ -n "${BASE_ROOT:-}" ] || debootstrap --variant=minbase --include=libatomic1 bookworm "${BASE_ROOT:=$work/base}" >/dev/null
sh test/install-node.sh "$(sed -n 's/^ARG BASE_IMAGE=node:\([0-9]*\).*/\1/p' Dockerfile)" "$work/node"
base=$($buildah from scratch)
$buildah copy -q "$base" "$BASE_ROOT" /
$buildah copy -q "$base" "$work/node" /usr/local
if [ ! -e "$work/node/bin/npm" ]; then
  $buildah copy -q "$base" "$(dirname "$(dirname "$(readlink -f "$(command -v npm)")")")" /usr/local/lib/node_modules/npm
  $buildah run "$base" ln -s ../lib/node_modules/npm/bin/npm-cli.js /usr/local/bin/npm
fi
$buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
$buildah commit -q --rm "$base" base

# npm reaches its registry in the build as it does here.
echo "registry=$(npm config get registry)" >"$work/npmrc"
set -- -v "$work/npmrc:/root/.npmrc:ro"
authorities=$(npm config get cafile)
if [ -f "$authorities" ]; then
  echo cafile=/run/authorities.pem >>"$work/npmrc"
  set -- "$@" -v "$authorities:/run/authorities.pem:ro"
fi
$buildah build --pull-never --build-arg BASE_IMAGE=localhost/base "$@" -t dhcpd-ts .

for host in server router client; do
  ip netns add "$net-$host"
  ip netns exec "$net-$host" sysctl -qw net.ipv6.conf.default.accept_dad=0
done
ip -n "$net-server" -batch - <<END
link add s0 type veth peer name u0 netns $net-router
addr add 192.0.2.1/24 dev s0
addr add 2001:db8:1::1/64 dev s0
link set s0 up
route add default via 192.0.2.2
END
ip -n "$net-router" -batch - <<END
link add r0 type veth peer name c0 netns $net-client
addr add 192.0.2.2/24 dev u0
addr add 198.51.100.1/24 dev r0
addr add 2001:db8:1::2/64 dev u0
addr add 2001:db8:2::1/64 dev r0
link set u0 up
link set r0 up
END
ip -n "$net-client" link set c0 up
mkdir -m 755 "$work/config" "$work/leases" "$work/run"
echo 'subnet 192.0.2.0 netmask 255.255.255.0 { }
subnet 198.51.100.0 netmask 255.255.255.0 { range 198.51.100.100; ping-check false; }' >"$work/config/dhcpd.conf"
echo 'subnet6 2001:db8:1::/64 { }
subnet6 2001:db8:2::/64 { range6 2001:db8:2::100 2001:db8:2::100; }' >"$work/config/dhcpd6.conf"
echo 'option routrs 192.0.2.1;' >"$work/config/broken.conf"

setting() { $buildah inspect --type image --format "{{index .Docker.Config.$1}}" dhcpd-ts; }
entrypoint=$(setting 'Entrypoint 0')
health=$(setting 'Healthcheck.Test 1')
container=$($buildah from dhcpd-ts)
# Unlike Docker, buildah prefers the image's own volume to a mount in the same place.
$buildah config --volume /var/lib/dhcp- "$container"
# Runs a command of the image on a host, with the capabilities and mounts of the Compose example. buildah drops after
# it adds, so "all" would leave none.
on() {
  host=$1
  shift
  ip netns exec "$net-$host" $buildah run \
    --cap-add CAP_NET_BIND_SERVICE,CAP_NET_RAW,CAP_SETUID,CAP_SETGID,CAP_CHOWN,CAP_DAC_OVERRIDE \
    --cap-drop CAP_AUDIT_WRITE,CAP_FOWNER,CAP_FSETID,CAP_KILL,CAP_MKNOD,CAP_SETFCAP,CAP_SETPCAP,CAP_SYS_CHROOT \
    -v "$work/config:/etc/dhcp:ro" -v "$work/leases:/var/lib/dhcp" -v "$work/run:/run" "$container" -- "$@"
}
named() {
  for pid in $(ip netns pids "$net-$1"); do
    if grep -qsx "$2" "/proc/$pid/comm"; then echo "$pid"; fi
  done
}

check 'it has those six capabilities alone' on server grep -P '^CapBnd:\t0+24c3$' /proc/self/status
check '-t accepts a config' on server "$entrypoint" -t
check '-t refuses a broken one' fails on server "$entrypoint" -t -cf /etc/dhcp/broken.conf
check 'unhealthy with no server' fails on server "$health"
on server "$entrypoint" s0 >"$work/server.log" 2>&1 &
server=$!
check 'the server is healthy' on server "$health"
on router "$entrypoint" --relay -id r0 -iu u0 192.0.2.1 >"$work/relay.log" 2>&1 &
relay=$!
check 'the relay starts' grep -q 'Relaying to' "$work/relay.log"
check 'the relay is healthy' on router "$health"
ask="ip netns exec $net-client busybox udhcpc -f -q -n -t 1 -T 1 -i c0 -s /bin/true"
check 'a client gets a lease through both' $ask
check 'the lease is in the mounted folder' grep -q '^lease 198.51.100.100' "$work/leases/dhcpd.leases"
check 'the server has compacted' grep -q '^Wrote 0 leases' "$work/server.log"
for pid in "$(named server dhcpd)" "$(named router dhcrelay)"; do
  check 'root is dropped' grep -Pqz '(?s)\nUid:(\t[1-9]\d*){4}\n.*CapEff:\t0+\n' "/proc/$pid/status"
done
kill -STOP "$(named router dhcrelay)"
$ask >/dev/null 2>&1 || true
check 'a stuck relay is unhealthy' fails on router "$health"
kill -CONT "$(named router dhcrelay)"
kill "$(named server dhcpd)" "$(named router dhcrelay)"
check 'the server stops with status 0' wait $server
check 'the relay stops with status 0' wait $relay

on server "$entrypoint" -6 -cf /etc/dhcp/dhcpd6.conf s0 >"$work/server6.log" 2>&1 &
server=$!
check 'the DHCPv6 server is healthy' on server "$health"
on router "$entrypoint" --relay -6 -l r0 -u 2001:db8:1::1%u0 >"$work/relay6.log" 2>&1 &
relay=$!
ip netns exec "$net-client" dhclient -6 -d --no-pid -cf /dev/null -sf /bin/true -lf "$work/client" c0 >"$work/client.log" 2>&1 &
check 'a DHCPv6 client gets a lease through both' grep -q 'iaaddr 2001:db8:2::100' "$work/leases/dhcpd6.leases"
check 'the DHCPv6 relay is healthy' on router "$health"
kill -STOP "$(named router dhcrelay)"
ip netns exec "$net-server" bash -c 'echo unread >/dev/udp/2001:db8:1::2/547'
check 'a stuck DHCPv6 relay is unhealthy' fails on router "$health"
kill -CONT "$(named router dhcrelay)"
kill "$(named server dhcpd)" "$(named router dhcrelay)"
check 'the DHCPv6 server stops with status 0' wait $server
check 'the DHCPv6 relay stops with status 0' wait $relay
echo "$passed passed, 0 failed"
