import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import { Op } from '../../../src/services/omapi/protocol.js';
import { uint32 } from '../../../src/wire/bytes.js';
import { ISC_DHCPD, labTest, readLeases } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { CREATE_HOST, message, newHost, omshell, rawClient, records, SITE, withHost } from '../../support/omapi.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const configured = (name: string, n: number, more = '') =>
  `host ${name} { hardware ethernet ${macOf(n)}; fixed-address 192.0.2.${n}; ${more} }`;

labTest('changes survive a reload, a crash, compaction and a switch to ISC dhcpd and back', ['dhcpd'], async (lab) => {
  const { server, client } = lab.pair();
  const config = `${SITE} class "c" { match hardware; option domain-name "class"; }
    ${configured('removed', 11)} ${configured('replaced', 12)} ${configured('moved', 13, 'option domain-name "own";')}`;
  let daemon = await server.dhcpd({ config });
  const clients = await RelayedClients.on(lab, client);
  const group = (name: string) =>
    `new group\nset name = "${name}"\nset statements = "option domain-name \\"${name}\\";"\ncreate\nclose\n`;
  const conditional = String.raw`set statements = "if substring(hardware, 0, 1) = 01 { option domain-name \"if\"; } # why"`;
  const printed = await omshell(
    server,
    [
      'connect\n',
      withHost('removed', 'remove'),
      withHost('replaced', 'remove'),
      newHost('replaced', macOf(12), '192.0.2.32'),
      withHost('moved', 'set ip-address = 192.0.2.33\nupdate\nclose'),
      group('kept'),
      group('gone'),
      newHost('grouped', macOf(14), '192.0.2.34', 'set group = "kept"'),
      newHost('orphan', macOf(15), '192.0.2.35', 'set group = "gone"'),
      'new group\nset name = "gone"\nopen\nremove\n',
      newHost('1st.example', macOf(16), '192.0.2.36', conditional),
      `new subclass\nset name = "c"\nset hashstring = 1:${macOf(15)}\ncreate\n`,
    ].join(''),
  );
  expect(printed).not.toContain("can't");

  const expectChanges = async () => {
    const offers = await Promise.all([11, 12, 13, 14, 15, 16].map((n) => clients.ask('DISCOVER', { mac: macOf(n) })));
    expect(offers.map(({ address, options }) => `${address} ${options.get(15)}`)).toEqual([
      '192.0.2.100 undefined',
      '192.0.2.32 undefined',
      '192.0.2.33 own',
      '192.0.2.34 kept',
      '192.0.2.35 class',
      '192.0.2.36 if',
    ]);
    expect(daemon.output).not.toMatch(/has a fault|dhcpd.leases line/);
  };
  await expectChanges();
  daemon.child.kill('SIGHUP');
  await daemon.waitFor('Reloaded');
  await expectChanges();
  for (const program of [undefined, undefined, ISC_DHCPD]) {
    await daemon.stop('SIGKILL');
    daemon = await server.dhcpd({ program });
    await expectChanges();
  }
  expect(await omshell(server, `connect\n${newHost('theirs', macOf(17), '192.0.2.37')}`)).not.toContain("can't");
  await daemon.stop();
  await server.dhcpd();
  expect((await clients.lease(17)).address).toBe('192.0.2.37');
});

labTest("a changed host of the config keeps its group's options", [], async (lab) => {
  const { server, client } = lab.pair();
  const daemon = await server.dhcpd({ config: `${SITE} group { option domain-name "g"; ${configured('a', 11)} }` });
  const clients = await RelayedClients.on(lab, client);
  await omshell(server, `connect\n${withHost('a', 'set ip-address = 192.0.2.31\nupdate')}`);
  const live = await clients.lease(11);
  await daemon.stop();
  await server.dhcpd();
  for (const { address, options } of [live, await clients.lease(11)])
    expect([address, options.get(15)]).toEqual(['192.0.2.31', 'g']);
});

labTest('a lease is released, expired, abandoned and reserved', [], async (lab) => {
  const { server, client } = lab.pair();
  const daemon = await server.dhcpd({
    config: `${SITE} on release { log("released"); } on expiry { log("expired"); }`,
  });
  const clients = await RelayedClients.on(lab, client);
  for (const n of [0, 1, 2, 3]) await clients.lease(n);
  const change = (n: number, values: string) =>
    `new lease\nset ip-address = 192.0.2.10${n}\nopen\n${values}\nupdate\nclose\n`;
  const changes = [
    'set state = 4',
    'set ends = 0',
    'set state = 5',
    'set flags = 4\nset tenant = "a\\"b"\nset client-hostname = "renamed"',
  ];
  expect(await omshell(server, `connect\n${changes.map((values, n) => change(n, values)).join('')}`)).not.toContain(
    "can't",
  );
  const stored = (n: number) => readLeases(lab.read('dhcpd.leases')).get(`192.0.2.10${n}`);
  expect(stored(0)).toContain('binding state free;');
  expect(stored(2)).toContain('binding state abandoned;');
  expect(stored(3)).toEqual(
    expect.arrayContaining(['reserved;', 'set tenant = "a\\"b";', 'client-hostname "renamed";']),
  );
  await daemon.waitFor(/^released$/);
  await daemon.waitFor(/^expired$/);
  expect(await omshell(server, `connect\n${change(3, 'set "a; b" = "c"')}`)).toContain('unknown attribute');
});

labTest('a change that cannot be stored is refused, and has no effect', ['prlimit'], async (lab) => {
  const { server, client } = lab.pair();
  // The limit on file size also holds for the log, so the lease file has to be the longer one.
  const padding = Array.from({ length: 400 }, (_, n) => `host pad${n} { dynamic; uid "pad${n}"; }\n`).join('');
  lab.write('dhcpd.leases', padding);
  const daemon = await server.dhcpd({ config: SITE });
  const clients = await RelayedClients.on(lab, client);
  const { ask } = await rawClient(lab, server);
  const limit = (bytes: number | string) => execFileSync('prlimit', [`--pid=${daemon.pid}`, `--fsize=${bytes}:`]);
  const host = { name: 'a', 'hardware-address': `\x02\0${uint32(1)}`, 'ip-address': '\xc0\0\x02\x14' };
  limit(lab.read('dhcpd.leases').length + 10);
  expect(await ask(message(Op.open, CREATE_HOST, host))).toMatchObject({ op: Op.status, result: 26 });
  expect((await clients.ask('DISCOVER', { mac: macOf(1) })).address).toBe('192.0.2.100');
  limit('unlimited');
  expect((await ask(message(Op.open, CREATE_HOST, host))).op).toBe(Op.update);
  expect(lab.read('dhcpd.leases').match(/^host a /gm)).toHaveLength(1);
});

labTest('of clients that create one host at once, one succeeds', [], async (lab) => {
  const { server } = lab.pair();
  await server.dhcpd({ config: SITE });
  const clients = [];
  for (let n = 0; n < 5; n++) clients.push(await rawClient(lab, server));
  const request = message(Op.open, CREATE_HOST, { 'hardware-address': 'abcdef' });
  const answers = await Promise.all(clients.map(({ ask }) => ask(request)));
  expect(answers.filter(({ op }) => op === Op.update)).toHaveLength(1);
  expect(records(lab)).toHaveLength(1);
});

labTest('the control object answers, and then stops the server', [], async (lab) => {
  const { server } = lab.pair();
  const daemon = await server.dhcpd({ config: SITE });
  expect(await omshell(server, 'connect\nnew control\nopen\nset state = 2\nupdate\n')).not.toContain("can't");
  expect(await daemon.exited).toBe(0);
});
