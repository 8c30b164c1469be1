import fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { type Lab, labTest, ROOT, readLeases, until } from '../../support/lab.js';
import { dhclient, udhcpc } from '../../support/real-clients.js';
import { RELAYED_CONFIG, threeHosts } from '../../support/relay-lab.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { buildPackage, ROOT_TOOLS, scratchRoot } from '../../support/scratch-root.js';
import { siteConfig } from '../../support/site.js';

const LEASES = '/var/lib/dhcp/dhcpd.leases';
const PATIENCE_MS = 240_000;
const folder = fs.mkdtempSync('/var/tmp/dhcpd-ts-deb-');
afterAll(() => fs.rmSync(folder, { recursive: true }));
let building: Promise<string> | undefined;
const debianPackage = () => {
  building ??= buildPackage(folder);
  return building;
};

const packageTest = (name: string, programs: string[], body: (lab: Lab) => unknown) =>
  labTest(name, [...ROOT_TOOLS, ...programs], body, PATIENCE_MS);

/** A machine that is set up for ISC dhcpd, and has the package installed. */
async function machine(lab: Lab, config = siteConfig()) {
  const { server, client } = lab.pair();
  const root = await scratchRoot(lab, server, await debianPackage());
  root.write('/etc/dhcp/dhcpd.conf', config);
  root.write('/etc/default/isc-dhcp-server', 'INTERFACESv4="s0"\nINTERFACESv6=""\n');
  return { root, server, client };
}

/** The shell blocks under a heading of the migration guide. */
function guide(heading: string) {
  const section = fs
    .readFileSync(join(ROOT, 'docs/migration.md'), 'utf8')
    .split(/^## /m)
    .find((text) => text.startsWith(heading));
  return [...section.matchAll(/^```sh\n(.*?)^```/gms)].map(([, script]) => script);
}

packageTest(
  'it starts nothing, its units verify, its pages render, and it can be purged',
  ['systemd-analyze', 'mandoc'],
  async (lab) => {
    const { root } = await machine(lab);
    expect(await root.sh('ss -Hlun; find /etc/systemd /etc/rc*.d -name "dhc*-ts*"')).toBe('');
    for (const name of ['dhcpd-ts', 'dhcrelay-ts', 'dhcpctl-ts', 'omshell-ts']) {
      expect(await root.sh(`${name} --version`)).toMatch(new RegExp(`^${name} \\d`));
      expect(await root.sh(`zcat /usr/share/man/man?/${name}.?.gz | mandoc -Werror,stop`)).toContain(
        'SEE ALSO'.replace(/\S/g, '$&\b$&'),
      );
    }
    for (const unit of ['dhcpd-ts', 'dhcrelay-ts']) {
      const file = `/lib/systemd/system/${unit}.service`;
      expect(await root.sh(`systemd-analyze verify --man=no ${file}`)).toBe('');
      expect(await root.sh(`systemd-analyze security --offline=true --threshold=30 ${file}`)).toContain(
        'Overall exposure',
      );
    }
    // Since PAM 1.6, no local password is accepted without this call.
    expect(await root.sh('grep ^SystemCallFilter /lib/systemd/system/dhcpd-ts.service')).toMatch(
      /~@privileged\n.*=setuid /,
    );
    root.write(LEASES, '# kept\n');
    await root.sh('dpkg --no-triggers --purge dhcpd-ts');
    expect(
      await root.sh(`cat ${LEASES}; find /usr/lib /usr/sbin /etc/pam.d /etc/default -maxdepth 1 -name "dhc*-ts"`),
    ).toBe('# kept\n');
  },
);

packageTest("the server's unit serves, reloads, and leaves the files as it found them", ['busybox'], async (lab) => {
  const { root, client } = await machine(lab, 'not this one');
  root.write('/etc/default/isc-dhcp-server', 'DHCPDv4_CONF=/etc/dhcp/site.conf\nINTERFACESv4="s0"\n');
  root.write('/etc/default/dhcpd-ts', 'DHCPD_TS_NO_WATCH=1\n');
  root.write('/etc/dhcp/site.conf', siteConfig('', '192.0.2.100'));
  const owners = `stat -c '%U:%G %a' /var/lib/dhcp ${LEASES}`;
  const before = await root.sh(`touch ${LEASES}; chmod 600 /etc/dhcp/site.conf; ${owners}`);
  await root.sh('systemctl start dhcpd-ts');
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  expect(await root.sh('ps -o user:20=,comm= -p $(cat /run/dhcpd.pid)')).toMatch(/^dhcpd-ts +dhcpd$/m);
  // Compaction has replaced the empty file.
  expect(root.read(LEASES)).toContain('Written by dhcpd-ts');

  root.write('/etc/dhcp/site.conf', 'option routrs 192.0.2.1;');
  await expect(root.sh('systemctl reload dhcpd-ts')).rejects.toThrow('site.conf line 1');
  root.write('/etc/dhcp/site.conf', siteConfig('', '192.0.2.50'));
  await root.sh('systemctl reload dhcpd-ts');
  await until('the new range', async () => (await udhcpc(lab, client)) === '192.0.2.50');
  expect(await root.sh(`systemctl stop dhcpd-ts; test ! -e /run/dhcpd.pid; ${owners}`)).toBe(before);
});

packageTest("the relay's unit, and Debian's init script, take ISC's settings", ['busybox'], async (lab) => {
  const { server, router, client } = threeHosts(lab);
  await server.dhcpd({ config: RELAYED_CONFIG });
  const root = await scratchRoot(lab, router, await debianPackage());
  root.write('/etc/default/isc-dhcp-relay', 'SERVERS="192.0.2.1"\nINTERFACES="r0 u0"\nOPTIONS="-a"\n');
  await root.sh(`systemctl start isc-dhcp-relay\n${guide('The relay agent')[0]}`);
  expect(await udhcpc(lab, client)).toBe('198.51.100.100');
  expect(lab.read('dhcpd.leases')).toContain('option agent.circuit-id "r0";');

  await root.sh('systemctl stop dhcrelay-ts; ln -sf dhcrelay-ts /usr/sbin/dhcrelay; systemctl start isc-dhcp-relay');
  expect(await root.sh('readlink /proc/$(cat /run/dhcrelay.pid)/exe')).toContain('node');
  expect(await udhcpc(lab, client)).toBe('198.51.100.100');
  await root.sh('systemctl stop isc-dhcp-relay; while [ -e /run/dhcrelay.pid ]; do sleep 0.05; done');
});

packageTest(
  'by the migration guide, clients keep their addresses through a switch and back',
  ['dhclient'],
  async (lab) => {
    const { root, server, client } = await machine(
      lab,
      siteConfig('host pc { hardware ethernet 2:0:0:0:ff:1; max-lease-time 8; }'),
    );
    const pc = lab.host();
    lab.cable(server, 's1 198.51.100.1/24', pc, 'c0');
    pc.ip('link set c0 address 02:00:00:00:ff:01');
    await root.sh(`echo 'subnet 198.51.100.0 netmask 255.255.255.0 { range 198.51.100.10 198.51.100.99; }' >>/etc/dhcp/dhcpd.conf
    echo 'INTERFACESv4="s0 s1"' >/etc/default/isc-dhcp-server
    mkdir -p /var/backups; systemctl start isc-dhcp-server`);
    const scripted = await RelayedClients.on(lab, client);
    const bound = await dhclient(lab, pc);
    const held = new Map<number, string>();
    const renewAndJoin = async (program: RegExp) => {
      expect(await root.sh('readlink /proc/$(cat /run/dhcpd.pid)/exe')).toMatch(program);
      const kept = new RegExp(`^(RENEW|REBIND|BOUND) ${bound.address} `, 'gm');
      await bound.program.waitFor(kept, bound.program.output.match(kept).length + 1, 60_000);
      for (const [n, address] of held) expect(await scripted.renew(n, address)).toMatchObject({ type: 'ACK', address });
      for (const n of Array.from({ length: 10 }, (_, index) => held.size + index))
        held.set(n, (await scripted.lease(n)).address);
    };
    await renewAndJoin(/dhcpd$/m);

    expect(await root.sh(guide('1. Check')[0])).toContain('11 leases, 11 active');
    await root.sh(guide('2. Switch')[0]);
    await renewAndJoin(/node$/m);
    expect(await root.sh(guide('3. Verify')[0])).toContain(bound.address);
    await root.sh(guide('4. Roll back')[0]);
    await renewAndJoin(/dhcpd$/m);
    expect(new Set(held.values()).size).toBe(30);
    expect(new Set(bound.program.output.match(/(?<=^[A-Z]+ )[\d.]+(?= from)/gm))).toEqual(new Set([bound.address]));
  },
);

packageTest("Debian's init script runs it in dhcpd's place", ['busybox'], async (lab) => {
  const { root, client } = await machine(lab, siteConfig('pid-file-name "/run/site.pid";', '192.0.2.100'));
  const [divert, undo] = guide('Keeping your service files');
  await root.sh(divert);
  expect(await root.sh('systemctl status isc-dhcp-server; readlink /proc/$(cat /run/site.pid)/exe')).toMatch(
    /is running.*node$/ms,
  );
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  expect(await root.sh('dhcpd -6 -t -cf /dev/null')).toContain('Internet Systems Consortium');
  await root.sh(undo);
  expect(await root.sh('readlink /proc/$(cat /run/site.pid)/exe')).toBe('/usr/sbin/dhcpd\n');
});

for (const [system, prepare, line, leases] of [
  [
    'RHEL',
    'install -d -o dhcpd -g dhcpd /var/lib/dhcpd; install -o dhcpd -g dhcpd -m 644 /dev/null /var/lib/dhcpd/dhcpd.leases',
    '-f -cf /etc/dhcp/dhcpd.conf s0 -user dhcpd -group dhcpd --no-pid',
    '/var/lib/dhcpd/dhcpd.leases',
  ],
  [
    'Ubuntu',
    `install -d -g dhcpd -m 775 /var/lib/dhcp /run/dhcp-server; install -g dhcpd -m 664 /dev/null ${LEASES}`,
    '-user dhcpd -group dhcpd -f -4 -pf /run/dhcp-server/dhcpd.pid -cf /etc/dhcp/dhcpd.conf s0',
    LEASES,
  ],
]) {
  packageTest(`${system}'s command line reports readiness, drops root, and compacts`, ['busybox'], async (lab) => {
    const { root, client } = await machine(lab, siteConfig('', '192.0.2.100'));
    await root.sh(`id dhcpd || useradd --system --user-group dhcpd; ${prepare}`);
    const manager = root.start('exec socat -u UNIX-RECV:/run/notify STDOUT');
    await until('the socket', () => fs.existsSync(root.path('/run/notify')));
    const daemon = root.start(`NOTIFY_SOCKET=/run/notify exec dhcpd-ts ${line} 2>/dev/null`);
    await manager.waitFor(`READY=1\nSTATUS=Dispatching packets...\nMAINPID=${daemon.pid}`);
    expect(await root.sh(`ps -o user=,group= -p ${daemon.pid}`)).toMatch(/^dhcpd +dhcpd$/m);
    expect(await udhcpc(lab, client)).toBe('192.0.2.100');
    expect(readLeases(root.read(leases)).has('192.0.2.100')).toBe(true);
    // A lease file that has gone is written anew the way that compaction does it.
    fs.rmSync(root.path(leases));
    await until('a new lease file', () => fs.existsSync(root.path(leases)));
    expect(readLeases(root.read(leases)).get('192.0.2.100')).toContain('binding state active;');
    expect(await daemon.stop()).toBe(0);
  });
}
