import { expect } from 'vitest';
import { dhcpctl, ESCAPES, ESCAPES_SHOWN, loopbackServer, OFFICE } from '../../support/admin.js';
import { OFFICE6 } from '../../support/admin6.js';
import { labTest, testNeeding, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { ADDRESS, site6 } from '../../support/site6.js';

const NAMED = OFFICE.replace(/^subnet.*^}/ms, 'shared-network west-wing {\n$&\n}');
const PHONE = { 12: 'desk-7', 60: 'phone', 82: '\x01\x06\0\x04\0\x0a\x01\x11\x02\x0bswitch-west' };

testNeeding([], 'find and device answer from the daemon with its history, and from the files', async (lab) => {
  const { lease, ctl, daemon } = await loopbackServer(lab, {
    config: NAMED,
    http: false,
    args: ['--history', 'history.db'],
  });
  await ctl('status');
  await lease(1, PHONE);
  await lease(2, { 12: ESCAPES });
  await until('the history to have both', async () => (await ctl('history', '192.0.2.100')).status === 0);
  const [port, relay, network, device, events, sorted, fixed, nothing, nobody] = await Promise.all([
    ctl('find', 'vlan', '10'),
    ctl('find', '127.0.0.1', '--json'),
    ctl('find', 'west-wing', '--json'),
    ctl('device', 'desk-7'),
    ctl('events', '--type', 'ack', '--network', 'west', 'root'),
    ctl('leases', '--sort', 'vendor-class', '--reverse'),
    ctl('leases', '192.0.2.10'),
    dhcpctl(lab, 'find', '-lf', 'dhcpd.leases', '--', '-none'),
    ctl('device', 'nobody'),
  ]);
  expect(port.output).toMatch(
    /^Leases\n.*MATCHED\n +192.0.2.200 .* switch port: vlan 10 port 1\/17\n\nHistory\n.*\n +192.0.2.200 .*\n\nRecent packets\n/,
  );
  const fieldsIn = ({ output }) =>
    ['leases', 'history'].map((kind) =>
      JSON.parse(output)
        [kind].items.map(({ matched }) => matched.field)
        .join(),
    );
  expect([fieldsIn(relay), fieldsIn(network)]).toEqual([
    ['', 'relay,relay'],
    ['network,network', 'network,network'],
  ]);
  const DESK =
    /random.*on west-wing via 127.0.0.1\nSwitch +switch-west\n.*\nLeases\n.*\nHistory\n.*Offers 192.0.2.200.* phones /s;
  expect(device.output).toMatch(DESK);
  expect(device.output).toMatch(/Recent packets\n.*\n.*DISCOVER.*OFFER.*\n.*REQUEST.*ACK/);
  expect(events.output.trimEnd().split('\n')).toEqual([
    expect.stringMatching(/^TIME/),
    expect.stringContaining(ESCAPES_SHOWN),
  ]);
  expect(sorted.output).toMatch(/VENDOR CLASS\n192.0.2.200 .* phone\n192.0.2.100 /);
  expect(fixed.output).toContain('finds 1 host: printer (192.0.2.10)');
  expect([nothing, nobody]).toMatchObject([
    { status: 1, output: expect.stringContaining('has -none.') },
    { status: 1, output: 'No DHCPv4 device is known by nobody.\n' },
  ]);

  await ctl('release', '192.0.2.200');
  await lease(3, { 60: 'phone' });
  await daemon.stop();
  const [gone, damaged] = await Promise.all([
    ctl('device', macOf(1), '-cf', 'dhcpd.conf', '--history', 'history.db'),
    ctl('find', 'printer', '-cf', 'dhcpd.conf', '--history', 'dhcpd.conf'),
  ]);
  expect(gone.output).toMatch(/via 127.0.0.1\nSwitch +switch-west\nPort +vlan 10 port 1\/17\n.*History\n.* released /s);
  expect(damaged).toMatchObject({
    status: 0,
    output: expect.stringMatching(/name: printer\n\nThe history was not searched: .*dhcpd.conf/),
  });
});

testNeeding(['namespaces', '/usr/share/ieee-data/oui.csv'], 'makers are known after a chroot', async (lab) => {
  const { api } = await loopbackServer(lab, { args: ['-chroot', lab.folder] });
  expect((await api('/device?q=0000.0c01.0203')).body).toMatchObject({
    maker: 'Cisco Systems, Inc',
    hasMakerList: true,
  });
});

labTest('under DHCPv6, an address leads to its device, and the history has the name that it sent', [], async (lab) => {
  const { clients } = await site6(lab, { config: OFFICE6, args: ['--no-watch', '--history', 'history.db', 's0'] });
  const ctl = (...words: string[]) => dhcpctl(lab, ...words, '-lf', 'dhcpd6.leases');
  await clients.lease(1, { options: [{ code: 39, value: '\0\x06laptop' }] });
  await until('the history to have it', async () => (await ctl('history', ADDRESS)).status === 0);
  const [byAddress, byName, found] = await Promise.all([
    ctl('device', ADDRESS),
    ctl('-6', 'device', 'laptop'),
    ctl('-6', 'find', 'laptop'),
  ]);
  expect(byAddress.output).toMatch(
    /^Name +laptop\nDUID +00:03:00:01:02:00:00:00:00:01\n.* via s0\n.* na .* pd .*which this client holds now/s,
  );
  expect(byName).toEqual(byAddress);
  expect(found.output).toMatch(/^History\n/);
});

testNeeding([], 'a wrong flag is called a flag wherever it stands, with what was probably meant', async (lab) => {
  const mistakes = {
    'pools --wide': 'Unknown flag --wide. The flags here are: --type,',
    '--limt 5 leases': 'Unknown flag --limt. did you mean "--limit"?',
    '-jsn': 'Unknown flag -jsn. did you mean "--json"?',
    'find x --cf y': 'Unknown flag --cf. did you mean "-cf"?',
    'export --lease': 'Unknown flag --lease. did you mean "--lease-store"',
    'history --ip 192.0.2.7': 'Unknown flag --ip. did you mean "--address"?',
    'search laptop': 'Unknown command search. did you mean "find"?',
    'history 192.0.2.7 --at 2026-03-01 14:05': '14:05 is a word too many. Put a value that has spaces in quotes.',
    'import hosts.csv': 'For a CSV file of hosts, use import-hosts.',
    'device x --via': 'The flag --via needs ADDRESS.',
    'hosts --sort size': '--sort must be one of: name, mac',
  };
  const answers = await Promise.all(Object.keys(mistakes).map((line) => dhcpctl(lab, ...line.split(' '))));
  expect(answers).toMatchObject(
    Object.values(mistakes).map((text) => ({ status: 2, output: expect.stringContaining(text) })),
  );
});
