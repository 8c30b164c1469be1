import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect } from 'vitest';
import { encodeMessage, Op } from '../../../src/services/omapi/protocol.js';
import { codeOf } from '../../../src/services/omapi/results.js';
import { uint16, uint32 } from '../../../src/wire/bytes.js';
import { DHCPD, labTest } from '../../support/lab.js';
import {
  CREATE_HOST,
  KEY,
  LOGIN,
  message,
  omshell,
  openSocket,
  rawClient,
  records,
  SECRET,
  SITE,
  signerFor,
} from '../../support/omapi.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const create = (more = {}) => message(Op.open, CREATE_HOST, { 'hardware-address': 'abcdef', ...more });
const OTHER_SECRET = Buffer.from('another secret').toString('base64');

labTest('a wrong key, an unsigned message, an altered one and an oversized one change nothing', [], async (lab) => {
  const { server, client } = lab.pair();
  const daemon = await server.dhcpd({ config: KEY + SITE });
  const before = lab.read('dhcpd.leases');

  expect((await (await rawClient(lab, server)).ask(create())).result).toBe(codeOf('noKey'));
  const wrong = await rawClient(lab, server, OTHER_SECRET);
  expect((await wrong.ask(create())).result).toBe(codeOf('invalidKey'));
  await expect(wrong.ask(create())).rejects.toThrow('connection reset');

  const altered = await rawClient(lab, server, SECRET);
  altered.socket.write(encodeMessage(create(), signerFor(1)).toString('latin1').replace('abcdef', 'abcdeg'), 'latin1');
  expect((await altered.channel.receive()).about.get('result')).toBe(uint32(codeOf('invalidKey')));
  const unopened = await rawClient(lab, server);
  await unopened.channel.send(create(), signerFor(1));
  expect((await unopened.channel.receive()).about.get('result')).toBe(uint32(codeOf('unknownKey')));

  const long = await rawClient(lab, server, SECRET);
  await expect(long.ask(create({ statements: ' '.repeat(70_000) }))).rejects.toThrow('connection reset');
  const claiming = await rawClient(lab, server);
  claiming.socket.write(`${[0, 0, Op.open, 0, 1, 0].map(uint32).join('') + uint16(1)}x${uint32(0xffffffff)}`, 'latin1');
  await expect(claiming.channel.receive()).rejects.toThrow('connection reset');
  await once((await openSocket(lab, server)).end('GET / HTTP/1.0\r\n\r\n').resume(), 'close');

  expect(lab.read('dhcpd.leases')).toBe(before);
  for (const line of [
    'unsigned message from 127.0.0.1',
    'wrong key',
    'longer than 65536 bytes',
    'does not speak OMAPI',
  ])
    await daemon.waitFor(line);
  expect((await (await rawClient(lab, server, SECRET)).ask(create())).op).toBe(Op.update);
  expect((await (await RelayedClients.on(lab, client)).lease(1)).type).toBe('ACK');
});

labTest('without a key only loopback is served, and a reload moves the listener', [], async (lab) => {
  const { server, client } = lab.pair();
  const daemon = await server.dhcpd({ config: SITE.replace('omapi-port 7911;', '') });
  const remotely = () => omshell(client, `server 192.0.2.1\n${LOGIN}`);
  lab.write('dhcpd.conf', SITE);
  await daemon.waitFor('OMAPI is listening on 127.0.0.1:7911, loopback only, because there is no omapi-key.');
  expect(await remotely()).toContain('dhcpctl_connect: no more');

  lab.write('dhcpd.conf', KEY + SITE);
  await daemon.waitFor('OMAPI is listening on 0.0.0.0:7911.');
  expect(await remotely()).toContain('obj: <null>');

  const withOldKey = await rawClient(lab, server, SECRET);
  lab.write('dhcpd.conf', KEY.replace(SECRET, OTHER_SECRET) + SITE);
  await daemon.waitFor('Reloaded', 3);
  expect((await withOldKey.ask(create())).result).toBe(codeOf('invalidKey'));

  const remote = await openSocket(lab, client, '192.0.2.1');
  const closed = once(remote.resume(), 'close');
  lab.write('dhcpd.conf', SITE);
  await closed;
  await daemon.waitFor('loopback only', 2);
  expect(await remotely()).toContain('dhcpctl_connect: no more');
});

labTest('--omapi-address opens a port that has no key, and the log says so', [], async (lab) => {
  const { server, client } = lab.pair();
  const daemon = await server.dhcpd({ config: SITE, args: ['--omapi-address', '192.0.2.1', 's0'] });
  expect(daemon.output).toContain('OMAPI is listening on 192.0.2.1:7911 with no omapi-key');
  expect(await omshell(client, 'server 192.0.2.1\nconnect\nnew control\nopen\n')).toContain('state = 00:00:00:00');
  const files = ['-cf', lab.path('dhcpd.conf'), '-lf', lab.path('other.leases')];
  const refused = await server.run([...DHCPD, '-d', '--no-pid', ...files, '--omapi-address', 'all']);
  expect(refused).toEqual({ status: 1, output: expect.stringContaining('--omapi-address all: not an IPv4 address.') });
});

labTest('a port that is taken delays OMAPI, and not DHCP', [], async (lab) => {
  const { server } = lab.pair();
  const occupant = createServer();
  await server.inside(() => once(occupant.listen(7911, '127.0.0.1'), 'listening'));
  lab.defer(() => occupant.close());
  const daemon = await server.dhcpd({ config: SITE });
  expect(daemon.output).toContain("Can't start OMAPI protocol");
  occupant.close();
  await daemon.waitFor('OMAPI is listening');
});

labTest("a client's text stays inside its host, and idle connections lock nobody out", [], async (lab) => {
  const { server } = lab.pair();
  const daemon = await server.dhcpd({ config: SITE });
  const { ask } = await rawClient(lab, server);
  for (const [statements, result] of [
    ['} host b { uid "b";', 'badParse'],
    ['include "other.conf";', 'badParse'],
    ['filename "open;', 'badParse'],
    ['add "no-such-class";', 'badParse'],
    ['if known { key omapi_key { algorithm hmac-md5; secret "YQ=="; } }', 'permissionDenied'],
    ['on commit { execute("/bin/true"); }', 'permissionDenied'],
  ] as const) {
    expect([statements, (await ask(create({ statements }))).result]).toEqual([statements, codeOf(result)]);
  }
  expect((await ask(create({ 'ip-address': 'abc' }))).result).toBe(codeOf('invalidArgument'));
  expect(records(lab)).toEqual([]);

  for (let n = 0; n < 210; n++) await openSocket(lab, server);
  const name = 'a {}\nlease "\\\xff';
  expect((await ask(create({ name }))).values.name).toBe(name);
  expect((await (await rawClient(lab, server)).ask(create())).result).toBe(codeOf('alreadyExists'));
  await daemon.stop();
  await server.dhcpd();
  expect((await (await rawClient(lab, server)).ask(message(Op.open, { type: 'host' }, { name }))).op).toBe(Op.update);
});
