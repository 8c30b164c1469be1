import fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { buildPackages, commandsIn } from '../support/scratch-root.js';
import { Machine } from './machine.js';

// One story on one machine: each test goes on from the one before.

const PATIENCE_MS = 3_600_000;
vi.setConfig({ testTimeout: PATIENCE_MS });
const ISC = ['/usr/sbin/dhcpd -4', '/usr/sbin/dhcpd -6'];
const OURS = ['node -4', 'node -6'];
const guide = (heading: string) => commandsIn('migration.md', heading)[0];
const installGuide = (heading: string) => commandsIn('install.md', heading)[0];

const folder = fs.mkdtempSync('/var/tmp/dhcpd-ts-vm-');
let vm: Machine;
beforeAll(async () => {
  const [deb] = await buildPackages(folder, '--quick', 'deb');
  vm = await Machine.boot(folder, [deb, ...['site.sh', 'network.sh'].map((name) => join(import.meta.dirname, name))]);
}, PATIENCE_MS);
afterAll(async () => {
  await vm?.close();
  fs.rmSync(folder, { recursive: true });
});

const ask = async (namespace: string, name: string) => (await vm.sh(`ask ${namespace} ${name}`)).trim().split('\n');

/** The program and the protocol of each process of that name. */
async function running(name: string) {
  const lines = await vm.sh(`for pid in $(pgrep -x ${name} || true); do
    echo "$(readlink /proc/$pid/exe) $(grep -zqx -- -6 /proc/$pid/cmdline && echo -6 || echo -4)"; done`);
  return (lines.replaceAll('/usr/lib/dhcpd-ts/node/bin/', '').match(/.+/g) ?? []).sort();
}

const held = new Map<string, string[]>();

/** Exactly these servers run. Their files hold all that was ever granted, old clients keep it, and a new one gets other. */
async function expectServedBy(servers: string[]) {
  expect(await running('dhcpd')).toEqual(servers);
  const stored = await vm.sh('cat /var/lib/dhcp/dhcpd.leases /var/lib/dhcp/dhcpd6.leases');
  for (const address of [...held.values()].flat()) expect(stored).toContain(` ${address} {`);
  const names = [...held.keys()];
  for (const name of new Set([names[0], names.at(-1)]))
    if (name) expect(await ask('lan', name)).toEqual(held.get(name));
  held.set(`pc${held.size}`, await ask('lan', `pc${held.size}`));
  expect(new Set([...held.values()].flat()).size).toBe(held.size * 3);
}

test('the package installs beside a serving ISC, on a machine with AppArmor and no Node', async () => {
  await vm.sh('sh site.sh; ! command -v node');
  await vm.sh(installGuide('Debian and Ubuntu'));
  expect(await vm.sh('cat /proc/$(cat /run/dhcpd.pid)/attr/current')).toBe('/usr/sbin/dhcpd (enforce)\n');
  await expectServedBy(ISC);
  expect(await vm.sh(guide('2. Check'))).toMatch(/DHCPv4 server.*DHCPv6 server.*Nothing has been changed/s);
});

test('compare agrees with the serving ISC, and Ctrl-C ends it with the report', async () => {
  const report = await vm.sh(`sockets=$(wc -l </proc/net/packet)
    ${guide('1. Compare').trim().replace('eth0', 'lan0')} >report & comparing=$!
    until [ $(wc -l </proc/net/packet) -gt $sockets ]; do kill -0 $comparing; sleep 1; done
    sleep 10; ask lan pc0; kill -INT $comparing; wait $comparing; cat report`);
  expect(report).toMatch(/Compared [1-9]\d* DHCPv4 request/);
});

test('a takeover that is made to fail leaves ISC serving', async () => {
  await vm.sh('cp /etc/default/dhcpd-ts settings; echo DHCPD6_TS_HTTP_GROUP=adm >>/etc/default/dhcpd-ts');
  const outcome = await vm.attempt(guide('3. Take over'));
  await vm.sh('cp settings /etc/default/dhcpd-ts');
  expect(outcome).toEqual({ status: 1, output: expect.stringMatching(/no effect without --http.*ISC is serving/s) });
  await expectServedBy(ISC);
});

test('it takes over, in its sandbox, and stays through a reboot', async () => {
  expect(await vm.sh(guide('3. Take over'))).toContain('dhcpd-ts has taken over');
  expect(await vm.sh(guide('4. Verify'))).toContain(held.get('pc0')[0]);
  for (const file of ['/run/dhcpd-ts.pid', '/run/dhcpd6-ts.pid'])
    expect(await vm.sh(`pid=$(cat ${file}); ps -o user= $pid; cat /proc/$pid/status`)).toMatch(
      /^dhcpd-ts\n.*NoNewPrivs:\t1\nSeccomp:\t2/s,
    );
  await expectServedBy(OURS);
  await vm.reboot();
  await expectServedBy(OURS);
});

test('the undo gives ISC the current leases', async () => {
  expect(await vm.sh(guide('Undo'))).toContain('ISC is serving again');
  expect(await vm.sh('ls /etc/rc2.d /etc/systemd/system /etc/systemd/system/*.wants | grep dhcp.*[sr]')).toMatch(
    /^K..isc-dhcp-relay\nS..isc-dhcp-server\n$/,
  );
  await expectServedBy(ISC);
});

test('a power cut while ours are on trial brings ISC back', async () => {
  await vm.sh(`setsid dhcpctl-ts takeover --yes >/run/takeover.log 2>&1 &
    until grep -q Verifying /run/takeover.log; do kill -0 $!; sleep 0.5; done; kill -KILL $!; sync`);
  await vm.cutPower();
  await expectServedBy(ISC);
});

test("after a second takeover, ISC's restart, upgrade and purge stop nothing and lose nothing", async () => {
  await vm.sh(guide('3. Take over'));
  const state = 'cat /run/dhcpd-ts.pid /run/dhcpd6-ts.pid /etc/dhcp/dhcpd*.conf /etc/default/isc-dhcp-server';
  const before = await vm.sh(state);
  await vm.sh('cp /usr/sbin/dhcpd isc-dhcpd; service isc-dhcp-server restart; dpkg -i isc-dhcp-server_*.deb');
  expect(await running('dhcpd')).toEqual(OURS);
  await vm.sh(`${guide('Removing ISC')} test ! -e /usr/sbin/dhcpd`);
  expect(await vm.sh(state)).toBe(before);
  await vm.reboot();
  await expectServedBy(OURS);
});

test('the console takes a system account', async () => {
  await vm.sh(`useradd -G adm alice; echo alice:test-only | chpasswd\n${installGuide('Turning on the console')}`);
  const logIn = (password: string) =>
    vm.sh(`curl -s -o /dev/null -w '%{http_code}' -H 'content-type: application/json' \
      -d '{"user":"alice","password":"${password}"}' http://127.0.0.1:8067/api/v1/session`);
  expect([await logIn('test-only'), await logIn('wrong')]).toEqual(['200', '401']);
});

test('the history is written inside the sandbox', async () => {
  await vm.sh(`sed -i 's/^#DHCPD_TS_HISTORY=/DHCPD_TS_HISTORY=/' /etc/default/dhcpd-ts; systemctl restart dhcpd-ts`);
  const [address] = await ask('lan', 'pc0');
  const { items } = JSON.parse(await vm.sh(`dhcpctl-ts history --address ${address} --json`));
  expect(items).toMatchObject([{ address, interface: 'lan0' }]);
});

test('-user drops root', async () => {
  await vm.sh(`systemctl stop dhcpd-ts; dhcpd-ts -q -user nobody -group nogroup -pf /run/by-hand.pid lan0`);
  expect(await vm.sh('ps -L -o user= $(cat /run/by-hand.pid) | sort -u')).toBe('nobody\n');
  expect(await ask('lan', 'pc0')).toEqual(held.get('pc0'));
  await vm.sh('kill $(cat /run/by-hand.pid)');
});

test('the relay agents are taken over from an init script and a native unit', async () => {
  await vm.sh(`systemctl stop dhcpd6-ts
    echo 'subnet 203.0.113.0 netmask 255.255.255.0 { } ping-check false;
      subnet 198.51.100.0 netmask 255.255.255.0 { range 198.51.100.100 198.51.100.199; }' >centre4.conf
    echo 'subnet6 2001:db8:3::/64 { } subnet6 2001:db8:2::/64 {
      range6 2001:db8:2::100 2001:db8:2::1ff; prefix6 2001:db8:200:: 2001:db8:2ff:: /48; }' >centre6.conf
    for v in 4 6; do
      touch centre$v.leases
      ip netns exec centre ./isc-dhcpd -$v -q --no-pid -cf /root/centre$v.conf -lf /root/centre$v.leases c0
    done
    echo 'SERVERS=203.0.113.2 INTERFACES="down0 up0" OPTIONS=-a' >/etc/default/isc-dhcp-relay
    printf '[Service]\\nExecStart=/usr/sbin/dhcrelay -6 -d -I -l down0#7 -u 2001:db8:3::2%%%%up0\\n' \
      >/etc/systemd/system/site-dhcrelay6.service
    systemctl start isc-dhcp-relay site-dhcrelay6`);
  const addresses = await ask('far', 'remote');
  expect(addresses).toHaveLength(3);
  expect(await vm.sh(guide('3. Take over'))).toContain('-l down0#7 -u 2001:db8:3::2%up0');
  expect(await running('dhcrelay')).toEqual(OURS);
  expect(await ask('far', 'remote')).toEqual(addresses);
});
