import { expect } from 'vitest';
import { Op } from '../../../src/services/omapi/protocol.js';
import { uint32 } from '../../../src/wire/bytes.js';
import { DHCPD, ISC_DHCPD, type Lab, labTest } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import {
  CREATE_HOST,
  ISC_OMSHELL,
  KEY,
  LOGIN,
  message,
  newHost,
  OMSHELL_TS,
  omshell,
  rawClient,
  records,
  SECRET,
  SITE,
  withHost,
} from '../../support/omapi.js';

const CONFIG = `${KEY} ${SITE}
  key other { algorithm hmac-sha256; secret "${SECRET}"; }
  class "c" { match hardware; lease limit 3; }
  host configured { hardware ethernet ${macOf(1)}; fixed-address 192.0.2.10, 192.0.2.11; filename "x"; }
  group named { option domain-name "named.example"; host member { hardware ethernet ${macOf(2)}; } }`;

const LEASES = `lease 192.0.2.100 { starts 4 2026/01/01 00:00:00; ends 2 2036/01/01 00:00:00; tstp 2 2036/01/01 00:00:00;
  cltt 4 2026/01/01 00:00:00; binding state active; next binding state free; billing class "c";
  hardware ethernet ${macOf(9)}; uid "abc"; set v = "x"; client-hostname "pc"; }\n`;

const STATEMENTS = String.raw`set statements = "filename = \"pxelinux.0\"; next-server = 0a:00:00:01; option host-name = \"a.example\"; default-lease-time 600; deny booting; append domain-name \"x\";"`;

const object = (type: string, ...commands: string[]) => `new ${type}\n${commands.join('\n')}\nclose\n`;

const OBJECTS = [
  LOGIN,
  newHost('a.example', macOf(20), '192.0.2.20', STATEMENTS),
  newHost('a.example', macOf(20), '192.0.2.20'),
  newHost('a.example', macOf(21), '192.0.2.21'),
  newHost('b.example', macOf(20), '192.0.2.21'),
  newHost('b.example', macOf(21), '192.0.2.21', 'set bogus = 1'),
  newHost('b.example', macOf(21), '192.0.2.21', 'set statements = "bogus bogus;"'),
  newHost('b.example', macOf(21), '192.0.2.21', 'set group = "none"'),
  newHost('b.example', macOf(21), '192.0.2.21', 'set group = "named"\nset dhcp-client-identifier = 1:2:3'),
  withHost('a.example', 'set ip-address = 192.0.2.22\nupdate\nrefresh\nunset ip-address\nupdate\nclose'),
  withHost('a.example', `set hardware-address = ${macOf(22)}\nupdate\nrefresh\nset name = "z"\nupdate\nremove`),
  withHost('a.example', 'remove\nclose'),
  withHost('configured', 'open\nset ip-address = 192.0.2.12\nupdate\nremove'),
  object('host', 'open', 'create', 'set name = "bare"', 'create'),
  object('host', 'set dhcp-client-identifier = 1:2:3', 'open'),
  object('host', 'set ip-address = 192.0.2.21', 'open'),
  object('host', `set hardware-address = ${macOf(30)}`, 'set hardware-type = 6', 'create'),
  object('group', 'set name = "empty"', 'create'),
  object('group', 'set name = "g"', String.raw`set statements = "option domain-name \"g\";"`, 'create'),
  object('group', 'set name = "g"', 'create', 'open', 'set statements = "deny booting;"', 'update', 'remove'),
  object('lease', 'set ip-address = 192.0.2.100', 'open', 'set starts = 1', 'update', 'remove'),
  object('lease', `set hardware-address = ${macOf(9)}`, 'open', 'set state = 8', 'update'),
  object('lease', 'set dhcp-client-identifier = "abc"', 'set ip-address = 192.0.2.101', 'open'),
  object('lease', 'set ip-address = 192.0.2.105', 'open', 'set flags = 4', 'update'),
  object('lease', 'open', 'set ip-address = 192.0.2.55', 'open', 'create'),
  object('subclass', 'set name = "c"', 'set hashstring = 1:2:0:0:0:0:7', 'open', 'create', 'remove'),
  object('class', 'set name = "c"', 'open'),
  object('control', 'open', 'set state = 3', 'update'),
  object('failover-state', 'set name = "none"', 'open'),
  object('subnet', 'open'),
  object('bogus', 'open', 'create'),
].join('');

const MISTAKES = `help\nbogus\nnew host\nset a = 1\nopen\nclose\nremove\nupdate\nrefresh\nunset a\ndisconnect\n\n# comment
  port\nport x\nserver\nserver 1 2\nkey\nkey-algorithm hmac-md5 x\nconnect x\nport 1\nconnect\nport 7911\nserver localhost
  connect\nopen\nremove\nupdate\nrefresh\nclose\nnew\nnew "host"\nnew host\nset\nset a\nset a = 1\nset b = -1\nset d = ab
  set e = 1:2\nset f = "x\\n\\001"\nset h = foo\nset i = 41:42:43\nset j = 1 2\nset k = 1.2\nset l = ""\nSET "n o" = "a";
  set q = 010\nunset\nunset z\nunset a b\nclose x\nclose\nnew host\nset name = "member"\nopen\nclose\ndisconnect
  key nobody ${SECRET}\nconnect\nkey other ${SECRET}\nkey-algorithm HMAC-SHA256\nconnect
  key-algorithm hmac-md5\nkey omapi_key YWJj\nconnect\nnew host\nset name = "member"\nopen\n`;

/** Handles and made-up names differ from run to run. */
const masked = (text: string) =>
  text.replace(/^(subnet|pool|billing-class) = .*/gm, '$1 = HANDLE').replace(/\bnh[\da-f]{16,}/g, 'NAME');

async function serve(lab: Lab, name: string, program: string[], config = CONFIG) {
  const { server } = lab.pair();
  lab.write(`${name}.leases`, LEASES);
  await server.dhcpd({ name, config, program });
  return server;
}

labTest(
  'either shell prints the same with either server, and the records are the same',
  ['dhcpd', 'omshell'],
  async (lab) => {
    const play = async (name: string, program: string[], shell: string[]) => ({
      printed: masked(await omshell(await serve(lab, name, program), OBJECTS, shell)),
      written: masked(records(lab, 'host|group', name).join('')),
    });
    const [isc, ourServer, ourShell] = await Promise.all([
      play('isc', ISC_DHCPD, ISC_OMSHELL),
      play('server', DHCPD, ISC_OMSHELL),
      play('shell', ISC_DHCPD, OMSHELL_TS),
    ]);
    expect(isc.written).toContain('supersede server.next-server = 0a:00:00:01;');
    expect(isc.printed).toContain("can't open object: key conflict");
    expect(ourServer).toEqual(isc);
    expect(ourShell).toEqual(isc);
  },
);

labTest('mistakes and wrong keys get the answers of omshell', ['dhcpd', 'omshell'], async (lab) => {
  const [isc, ours] = await Promise.all([serve(lab, 'isc', ISC_DHCPD), serve(lab, 'ours', DHCPD)]);
  const expected = await omshell(isc, MISTAKES, ISC_OMSHELL);
  expect(expected).toMatch(/no more.*no key specified.*invalid TSIG key.*connection reset/s);
  expect(await omshell(isc, MISTAKES, OMSHELL_TS)).toBe(expected);
  expect(await omshell(ours, MISTAKES, ISC_OMSHELL)).toBe(expected);
});

labTest("result codes and texts are ISC dhcpd's", ['dhcpd'], async (lab) => {
  const hardware = (n: number) => ({ 'hardware-address': `\x02\0${uint32(n)}`, 'hardware-type': uint32(1) });
  const requests = [
    message(Op.open, CREATE_HOST, hardware(1)),
    message(Op.open, CREATE_HOST, { ...hardware(1), name: 'other' }),
    message(Op.open, CREATE_HOST, { ...hardware(77), name: 'configured' }),
    message(Op.open, CREATE_HOST, { ...hardware(77), statements: 'x y' }),
    message(Op.open, { type: 'host', create: uint32(1) }, hardware(1)),
    message(Op.open, { type: 'host', create: 'x' }, hardware(77)),
    message(Op.open, { type: 'host' }, { name: 'nobody' }),
    message(Op.open, { type: 'lease', create: uint32(1) }, { 'ip-address': uint32(1) }),
    message(Op.open, { type: 'bogus', create: uint32(1) }),
    message(Op.open, { type: 'bogus' }),
    ...[Op.refresh, Op.update, Op.notify, Op.delete].map((op) => message(op, {}, { name: 'x' }, 999)),
  ];
  const answers = [];
  for (const [name, program] of Object.entries({ isc: ISC_DHCPD, ours: DHCPD })) {
    const server = await serve(lab, name, program);
    const client = await rawClient(lab, server, SECRET);
    const own = [await (await rawClient(lab, server)).ask(requests[0])];
    for (const request of requests) own.push(await client.ask(request));
    answers.push(own);
  }
  expect(answers[0][1].text).toBe('specified object already exists');
  expect(answers[1]).toEqual(answers[0]);
});

labTest('every algorithm works, in the server and in the shell', ['dhcpd', 'omshell'], async (lab) => {
  const keyed = (algorithm: string) => CONFIG.replace('hmac-md5', algorithm);
  const ours = lab.pair().server;
  const daemon = await ours.dhcpd({ config: CONFIG, args: ['--no-watch', 's0'] });
  for (const [index, hash] of ['sha1', 'sha224', 'sha256', 'sha384', 'sha512'].entries()) {
    const commands = `key-algorithm hmac-${hash}\n${LOGIN}${withHost('member', '')}`;
    lab.write('dhcpd.conf', keyed(`hmac-${hash}`));
    daemon.child.kill('SIGHUP');
    await daemon.waitFor('Reloaded', index + 1);
    expect(await omshell(ours, commands, ISC_OMSHELL)).toContain(`hardware-address = ${macOf(2)}`);
  }
  const isc = await serve(lab, 'isc', ISC_DHCPD, keyed('hmac-sha512'));
  expect(await omshell(isc, `key-algorithm HMAC-SHA512\n${LOGIN}${withHost('member', '')}`)).toContain(macOf(2));
});
