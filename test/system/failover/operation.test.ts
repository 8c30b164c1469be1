import { once } from 'node:events';
import { connect } from 'node:net';
import { expect } from 'vitest';
import { Crowd } from '../../support/failover-crowd.js';
import { expectSameLeases } from '../../support/failover-faults.js';
import { NEEDS, Pair, peerDeclaration, SETTINGS, sharedPool } from '../../support/failover-pair.js';
import { withClockOffset } from '../../support/faults.js';
import { DHCPD, type Host, ISC_DHCPD, labTest, until } from '../../support/lab.js';

/** Resolves to what the server sent before it closed the connection. */
async function call(from: Host, to: string, data: string) {
  const socket = await from.inside(async () => {
    const opened = connect({ host: to, port: 647 });
    await once(opened, 'connect');
    return opened;
  });
  let received = '';
  socket.on('error', () => {}).on('data', (piece) => (received += piece));
  socket.write(data, 'latin1');
  await new Promise((resolve) => socket.on('close', resolve));
  return received;
}

labTest('a reload keeps the connection and shares a new range, and a new split is passed on', NEEDS, async (lab) => {
  const pair = await new Pair(lab, DHCPD, DHCPD).start();
  await pair.shared(256);
  // The primary is first, so the secondary refuses addresses that it does not know yet.
  for (const half of pair.halves) {
    await half.reload(half.config.replace('10.0.2.255', '10.0.4.255'));
    await pair.primary.server.waitFor(/^bind update on 10\.0\.\S+ from pair rejected: unknown IP address$/);
  }
  await pair.shared(512);
  for (const { server } of pair.halves) expect(server.output).not.toContain('disconnected');

  await pair.primary.reload(pair.primary.config.replace('split 128', 'split 0'));
  await pair.secondary.server.waitFor('to normal\n', 3);
  await pair.normal();
  for (let n = 1; n <= 10; n++) expect((await pair.clients.lease(n)).server).toBe('192.0.2.2');
});

labTest('a reload turns a lone server into half of a pair, with its leases', NEEDS, async (lab) => {
  const pair = new Pair(lab, DHCPD, ISC_DHCPD);
  const { config } = pair.primary;
  await pair.relay();
  pair.primary.config = SETTINGS + sharedPool().replace('failover peer "pair";', '');
  await pair.primary.start();
  const { address } = await pair.clients.lease(1);
  await pair.primary.reload(config);
  expect(await pair.clients.lease(2, {}, 300)).toBeUndefined();
  await pair.secondary.start();
  await pair.normal();
  await expectSameLeases(pair);
  await pair.primary.kill();
  expect(await pair.clients.renew(1, address)).toMatchObject({ type: 'ACK', address, server: '192.0.2.2' });
});

labTest('two relationships share a port, each server being primary in one', NEEDS, async (lab) => {
  const pair = new Pair(lab, DHCPD, DHCPD);
  const pool = 'subnet 10.1.0.0 netmask 255.255.0.0 { pool { failover peer "other"; range 10.1.0.10 10.1.0.29; } }';
  for (const half of pair.halves) {
    const declaration = peerDeclaration(half.role === 'primary' ? 'secondary' : 'primary').replace('"pair"', '"other"');
    half.config += declaration.replace(/100\.([12])/g, (_, last) => `100.${3 - last}`) + pool;
  }
  await pair.start();
  await pair.shared(256 + 10);
  await expect.poll(() => pair.halves.map((half) => half.stateOf('other'))).toEqual(['normal', 'normal']);
});

labTest(
  'auto-partner-down takes over, and the conflict of a cut link is resolved with ISC dhcpd',
  NEEDS,
  async (lab) => {
    const pair = new Pair(lab, ISC_DHCPD, DHCPD);
    for (const half of pair.halves) half.config = half.config.replace('min-balance', 'auto-partner-down 1; $&');
    await pair.start();
    await pair.shared(256);
    const crowd = new Crowd(pair.clients);
    await crowd.settle(10);
    pair.cut();
    for (const half of pair.halves) await half.reaches('partner-down');
    await crowd.renewAll();
    pair.heal();
    await pair.normal();
    expect(pair.secondary.server.output).toContain('I move from potential-conflict to normal');

    // The same with the roles changed.
    for (const half of pair.halves) await half.kill();
    [pair.primary.program, pair.secondary.program] = [DHCPD, ISC_DHCPD];
    for (const { role } of pair.halves)
      lab.write(
        `${role}.leases`,
        `${lab.read(`${role}.leases`)}failover peer "pair" state {\n  my state partner-down;\n}\n`,
      );
    for (const half of pair.halves) await half.start();
    await pair.normal();
    expect(pair.primary.server.output).toContain('I move from conflict-done to normal');
    await crowd.renewAll();
    await expectSameLeases(pair);
    expect(crowd.faults).toEqual([]);
  },
);

labTest('only the declared peer may connect, and its bad messages do no harm', NEEDS, async (lab) => {
  const pair = await new Pair(lab, DHCPD, DHCPD).start();
  await pair.shared(256);
  const { primary, secondary } = pair;
  expect(await call(pair.middle, '198.51.100.1', '')).toBe('');
  await primary.server.waitFor('failover: listener: no matching state for a connection from 198.51.100.9');
  await call(primary.host, '198.51.100.2', 'GET / HTTP/1.0\r\n\r\n');
  await secondary.server.waitFor('failover: bad message from 198.51.100.1: a message claims to have 18245 bytes');
  expect((await pair.clients.lease(1)).type).toBe('ACK');
  for (const { server } of pair.halves) expect(server.output).not.toContain('disconnected');
});

labTest(
  'a partner whose clock is far off is refused, with the reason in both logs',
  [...NEEDS, 'faketime'],
  async (lab) => {
    const pair = new Pair(lab, withClockOffset('+2m', DHCPD), DHCPD);
    for (const half of pair.halves) await half.start();
    await pair.secondary.server.waitFor('Failover CONNECT from pair: time offset too large');
    await pair.primary.server.waitFor('Failover CONNECT to pair rejected: time offset too large');
    expect(pair.secondary.server.output).not.toContain('peer moves');
  },
);

labTest('tshark decodes what a pair of ours says', [...NEEDS, 'tshark'], async (lab) => {
  const pair = new Pair(lab, DHCPD, DHCPD);
  const fields = ['-T', 'fields', '-e', 'dhcpfo.type', '-e', 'dhcpfo.bindingstatus', '-e', '_ws.malformed'];
  const capture = pair.primary.host.start(['tshark', '-l', '-i', 'f0', '-Y', 'dhcpfo', ...fields]);
  await capture.waitFor('Capture started', 1, 60_000);
  await pair.start();
  await until('updates and their answers', () => /^(\d+,)*4\b/m.test(capture.output));
  for (const type of [5, 6, 10, 7, 8, 3]) expect(capture.output).toMatch(new RegExp(`^(\\d+,)*${type}\\b`, 'm'));
  expect(capture.output).toMatch(/\t7,7,7/);
  expect(capture.output).not.toMatch(/malformed/i);
});

labTest('a failover peer is refused together with a shared lease store', [], async (lab) => {
  const { server } = lab.pair();
  const config = lab.write('dhcpd.conf', peerDeclaration('primary') + SETTINGS + sharedPool());
  const { status, output } = await server.run([
    ...DHCPD,
    '-d',
    '--no-pid',
    '-cf',
    config,
    '--lease-store',
    'postgres:///x',
  ]);
  expect(output).toContain('A failover peer cannot be used with --lease-store');
  expect(status).toBe(1);
});
