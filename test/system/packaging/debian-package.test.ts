import fs from 'node:fs';
import { afterAll, expect } from 'vitest';
import { type Lab, labTest, readLeases, until } from '../../support/lab.js';
import { dhclient, udhcpc } from '../../support/real-clients.js';
import { RELAYED_CONFIG, threeHosts } from '../../support/relay-lab.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { buildPackages, commandsIn, debianRoot, ROOT_TOOLS, type ScratchRoot } from '../../support/scratch-root.js';
import { siteConfig } from '../../support/site.js';

const LEASES = '/var/lib/dhcp/dhcpd.leases';
const PATIENCE_MS = 240_000;
const folder = fs.mkdtempSync('/var/tmp/dhcpd-ts-deb-');
afterAll(() => fs.rmSync(folder, { recursive: true }));
let building: Promise<string> | undefined;
const debianPackage = () => {
  building ??= buildPackages(folder, '--quick', 'deb').then(([path]) => path);
  return building;
};

const packageTest = (name: string, programs: string[], body: (lab: Lab) => unknown) =>
  labTest(name, [...ROOT_TOOLS, ...programs], body, PATIENCE_MS);

/** A machine that is set up for ISC dhcpd, and has the package installed. */
async function machine(lab: Lab, config = siteConfig()) {
  const { server, client } = lab.pair();
  const root = await debianRoot(lab, server, await debianPackage());
  root.write('/etc/dhcp/dhcpd.conf', config);
  root.write('/etc/default/isc-dhcp-server', 'INTERFACESv4="s0"\nINTERFACESv6=""\n');
  return { root, server, client };
}

const guide = (heading: string) => commandsIn('migration.md', heading);

/** The program of each DHCP daemon in the root's network namespace. */
async function daemons(root: ScratchRoot) {
  const output = await root.sh(`for pid in $(pgrep --ns $$ --nslist net -x 'dhcpd|dhcrelay'); do
    readlink /proc/$pid/exe || true; done`);
  return (output.match(/[^/\n]+$/gm) ?? []).sort().join(' ');
}

/** Ends the daemons with no chance to tidy up, empties /run, and starts what is enabled. */
const POWER_CUT = `for pid in $(pgrep --ns $$ --nslist net -x 'dhcpd|dhcrelay'); do kill -KILL $pid; done
  while pgrep --ns $$ --nslist net -x 'dhcpd|dhcrelay' >/dev/null; do sleep 0.05; done
  rm -rf /run/unit-* /run/dhc*; systemctl boot`;

const START_ISC = 'systemctl enable isc-dhcp-server; systemctl start isc-dhcp-server';
const outcomeOf = (root: ScratchRoot, command: string) => root.sh(`${command} && echo status 0 || echo status $?`);

packageTest(
  'it starts nothing, its units verify, its pages render, and it can be purged',
  ['systemd-analyze', 'mandoc'],
  async (lab) => {
    const { root } = await machine(lab);
    expect(await root.sh('rm -f /usr/bin/node; ss -Hlun; find /etc/systemd /etc/rc*.d -name "dhc*-ts*"')).toBe('');
    expect(await root.sh('ls /usr/share/doc/dhcpd-ts/examples/monitoring')).toMatch(/grafana.*prometheus/s);
    for (const name of ['dhcpd-ts', 'dhcrelay-ts', 'dhcpctl-ts', 'omshell-ts']) {
      expect(await root.sh(`${name} --version`)).toMatch(new RegExp(`^${name} \\d`));
      expect(await root.sh(`zcat /usr/share/man/man?/${name}.?.gz | mandoc -Werror,stop`)).toContain(
        'SEE ALSO'.replace(/\S/g, '$&\b$&'),
      );
    }
    for (const unit of ['dhcpd-ts', 'dhcpd6-ts', 'dhcrelay-ts', 'dhcrelay6-ts']) {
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
  expect(await root.sh('ps -o user:20=,comm= -p $(cat /run/dhcpd-ts.pid)')).toMatch(/^dhcpd-ts +dhcpd$/m);
  // Compaction has replaced the empty file.
  expect(root.read(LEASES)).toContain('Written by dhcpd-ts');

  // ISC's script would kill what its PID file names, and its server would take the lease file.
  await root.sh('SYSTEMCTL_SKIP_REDIRECT=1 /etc/init.d/isc-dhcp-server stop; systemctl restart isc-dhcp-server');
  expect(await daemons(root)).toBe('node');

  root.write('/etc/dhcp/site.conf', 'option routrs 192.0.2.1;');
  await expect(root.sh('systemctl reload dhcpd-ts')).rejects.toThrow('site.conf line 1');
  root.write('/etc/dhcp/site.conf', siteConfig('', '192.0.2.50'));
  await root.sh('systemctl reload dhcpd-ts');
  await until('the new range', async () => (await udhcpc(lab, client)) === '192.0.2.50');
  expect(await root.sh(`systemctl stop dhcpd-ts; test ! -e /run/dhcpd-ts.pid; ${owners}`)).toBe(before);
});

packageTest("the relay's unit, and Debian's init script, take ISC's settings", ['busybox'], async (lab) => {
  const { server, router, client } = threeHosts(lab);
  await server.dhcpd({ config: RELAYED_CONFIG });
  const root = await debianRoot(lab, router, await debianPackage());
  root.write('/etc/default/isc-dhcp-relay', 'SERVERS="192.0.2.1"\nINTERFACES="r0 u0"\nOPTIONS="-a"\n');
  await root.sh('systemctl enable isc-dhcp-relay; systemctl start isc-dhcp-relay');
  expect(await root.sh(guide('3. Take over')[0])).toContain("dhcrelay-ts.service takes its place, with ISC's settings");
  expect(await daemons(root)).toBe('node');
  expect(await udhcpc(lab, client)).toBe('198.51.100.100');
  expect(lab.read('dhcpd.leases')).toContain('option agent.circuit-id "r0";');

  await root.sh(
    'systemctl disable --now dhcrelay-ts; ln -sf dhcrelay-ts /usr/sbin/dhcrelay; systemctl start isc-dhcp-relay',
  );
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
    ${START_ISC}`);
    const scripted = await RelayedClients.on(lab, client);
    const bound = await dhclient(lab, pc);
    const held = new Map<number, string>();
    const renewAndJoin = async (program: string) => {
      expect(await daemons(root)).toBe(program);
      const kept = new RegExp(`^(RENEW|REBIND|BOUND) ${bound.address} `, 'gm');
      await bound.program.waitFor(kept, bound.program.output.match(kept).length + 1, 60_000);
      for (const [n, address] of held) expect(await scripted.renew(n, address)).toMatchObject({ type: 'ACK', address });
      for (const n of Array.from({ length: 10 }, (_, index) => held.size + index))
        held.set(n, (await scripted.lease(n)).address);
    };
    await renewAndJoin('dhcpd');

    const changes = 'find /etc/systemd /etc/rc2.d /var/lib/dhcpd-ts /var/backups -name "*dhcp*" 2>&1 | sort';
    const before = await root.sh(changes);
    expect(await root.sh(guide('2. Check')[0])).toContain('11 leases, 11 active');
    expect(await outcomeOf(root, 'dhcpctl-ts takeover')).toContain('Add --yes to go ahead.\nstatus 1');
    expect(await root.sh(changes)).toBe(before);
    expect(await root.sh(guide('3. Take over')[0])).toContain('dhcpd-ts serves s0 and s1, with 11 active leases');
    expect(await root.sh(guide('3. Take over')[0])).toContain('already taken over');
    expect(await root.sh(`cat /var/backups/dhcpd-ts/*${LEASES}`)).toContain(`lease ${bound.address}`);
    await root.sh('systemctl restart isc-dhcp-server');
    await renewAndJoin('node');
    expect(await root.sh(guide('4. Verify')[0])).toContain(bound.address);
    await root.sh('dhcpctl-ts reserve 02:00:00:00:ff:02 198.51.100.99 --name printer');
    expect(await root.sh('dhcpctl-ts takeover --undo --dry-run')).toContain('addresses of printer out of their ranges');
    await root.sh(`${guide('Undo')[0]}${POWER_CUT}`);
    await renewAndJoin('dhcpd');
    expect(new Set(held.values()).size).toBe(30);
    expect(new Set(bound.program.output.match(/(?<=^[A-Z]+ )[\d.]+(?= from)/gm))).toEqual(new Set([bound.address]));
  },
);

packageTest('a takeover that fails, or is cut short, leaves one server', ['busybox', 'script'], async (lab) => {
  const { root, client } = await machine(lab, siteConfig('', '192.0.2.100'));
  await root.sh(START_ISC);
  const takeOver = () => outcomeOf(root, 'sh -c "echo \\$$ >/run/takeover; exec dhcpctl-ts takeover --yes"');
  const before = (command: string, act: string) =>
    root.write('/etc/before-systemctl', `#!/bin/sh\ncase "$*" in ${command}) rm $0; ${act} ;; esac\n`, 0o755);

  // The administrator says yes on a terminal, which then goes away.
  before('start*', 'kill -KILL $(cat /run/terminal); sleep 1');
  await root.sh(`(echo y; sleep 1) | script -qc 'echo $$ >/run/takeover; exec dhcpctl-ts takeover' /dev/null &
    echo $! >/run/terminal; wait $! || true
    while [ -e /proc/$(cat /run/takeover)/exe ]; do sleep 0.1; done
    test ! -e /etc/before-systemctl -a ! -e /var/lib/dhcpd-ts/takeover.json`);
  expect(await daemons(root)).toBe('dhcpd');
  // Ours starts, but on another interface.
  root.write('/etc/default/dhcpd-ts', 'INTERFACESv4=s9\n');
  await root.sh(`ip link add s9 up type veth peer name c9; ip link set c9 up; ip addr add 192.0.2.9/32 dev s9`);
  expect(await takeOver()).toMatch(/does not listen on s0, as ISC did.*ISC is serving, as before.\nstatus 1/s);
  await root.sh('ip link del s9; rm /etc/default/dhcpd-ts');
  expect(await daemons(root)).toBe('dhcpd');

  for (const [command, survivor] of [
    ['enable*', 'dhcpd'],
    ['disable*', 'node'],
  ]) {
    before(command, 'kill -KILL $(cat /run/takeover); exit 1');
    expect(await takeOver()).toContain('status 137');
    await root.sh(POWER_CUT);
    expect(await daemons(root), command).toBe(survivor);
    expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  }
  expect(await takeOver()).toMatch(/was cut short.*has taken over.*status 0/s);

  const files = `cat /etc/dhcp/dhcpd.conf /etc/default/isc-dhcp-server; grep -m1 ^lease ${LEASES}`;
  const kept = await root.sh(files);
  await root.sh('systemctl stop dhcpd-ts; dpkg --no-triggers --purge isc-dhcp-server; systemctl boot');
  expect(await root.sh(files)).toBe(kept);
  expect(await outcomeOf(root, guide('Undo')[0].trim())).toContain('/usr/sbin/dhcpd is gone');
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
});

packageTest("a native unit's real arguments are taken over, and RHEL's settings are read", ['busybox'], async (lab) => {
  const { root, client } = await machine(lab, 'not this one');
  const show = async (role: string) =>
    (await root.sh(`/usr/lib/dhcpd-ts/service ${role} show`)).split('\n').join(' ').trim();
  await root.sh('rm /etc/default/isc-dhcp-*');
  root.write('/var/lib/dhcpd/dhcpd.leases', '');
  root.write('/etc/sysconfig/dhcpd6', 'DHCPDARGS="-p 1547 eth1"\n');
  expect(await show('server6')).toBe('-6 -cf /etc/dhcp/dhcpd6.conf -lf /var/lib/dhcpd/dhcpd6.leases -p 1547 eth1');
  const override = (line: string) => `[Service]\nExecStart=\nExecStart=/usr/sbin/${line}\n`;
  root.write(
    '/etc/systemd/system/dhcpd6.service.d/a.conf',
    override('dhcpd -f -6 -cf /x \\\n -user dhcpd eth2 $DHCPDARGS'),
  );
  expect(await show('server6')).toBe('-6 -cf /x -lf /var/lib/dhcpd/dhcpd6.leases -p 1547 eth2 eth1');
  root.write('/etc/systemd/system/dhcrelay.service', override('dhcrelay -d --no-pid 192.0.2.7 -i eth1'));
  expect(await show('relay')).toBe('192.0.2.7 -i eth1');

  root.write('/srv/my site.conf', siteConfig('', '192.0.2.100'));
  root.write('/srv/leases/site', '');
  root.write(
    '/usr/local/bin/site',
    '#!/bin/sh\nexec dhcpd -f -cf "/srv/my site.conf" -lf /srv/leases/site s0\n',
    0o755,
  );
  root.write('/lib/systemd/system/dhcpd.service', '[Service]\nExecStart=/usr/local/bin/site\n');
  await root.sh('systemctl enable --now dhcpd');
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  root.write('/srv/leases/notes', '');
  expect(await outcomeOf(root, 'dhcpctl-ts takeover --yes')).toMatch(/also holds notes.*Nothing has been changed/s);
  expect(await root.sh('rm /srv/leases/notes; dhcpctl-ts takeover --yes')).toContain('serves s0, with 1 active lease');
  expect(await show('server')).toBe('-4 -cf /srv/my site.conf -lf /srv/leases/site s0');
  await root.sh('dhcpctl-ts takeover --undo --yes; test ! -e /etc/dhcpd-ts');
  expect(await root.sh('stat -c %U:%G /srv/leases /srv/leases/site')).toBe('root:root\nroot:root\n');
  expect(await daemons(root)).toBe('dhcpd');
});

packageTest("Debian's init script runs it in dhcpd's place", ['busybox'], async (lab) => {
  const { root, client } = await machine(lab, siteConfig('pid-file-name "/run/site.pid";', '192.0.2.100'));
  const [divert, undo] = guide('Keeping your service files');
  root.write('/etc/default/dhcpd-ts', 'DHCPD_TS_CONTROL_SOCKET=/run/site.sock\n');
  await root.sh(divert);
  expect(await root.sh('test -S /run/site.sock; readlink /proc/$(cat /run/site.pid)/exe')).toMatch(/node$/m);
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  expect(await root.sh('dhcpd -6 --version')).toMatch(/^dhcpd-ts /);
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
