import fs from 'node:fs';
import { expect } from 'vitest';
import { smallDisk } from '../../support/faults.js';
import { DHCPD, ISC_DHCPD, labTest, readLeases } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { ISC_OMSHELL, omshell, withHost } from '../../support/omapi.js';
import { ctlOf, largeSheet } from '../../support/reservations.js';
import { LARGE_SUBNET, load, SILENCE_MS, site, siteConfig } from '../../support/site.js';

const ONLY = '192.0.2.100';
const oneAddress = (extra = '') => siteConfig(`omapi-port 7911; min-lease-time 1; ${extra}`, ONLY);

labTest('a reserved address goes to nobody else, here and after a roll-back', ['dhcpd', 'omshell'], async (lab) => {
  let { server, clients, daemon } = await site(lab, { config: oneAddress() });
  const ctl = ctlOf(lab);
  await clients.lease(2);
  const wish = `reserve --mac ${macOf(1)} --address ${ONLY} --name printer`;
  expect(await ctl(wish)).toMatchObject({ status: 2, output: expect.stringContaining(`leased to ${macOf(2)}`) });
  await clients.release(2, ONLY);
  expect(await ctl(wish)).toEqual({
    status: 0,
    output: expect.stringMatching(/^Reserved .* as host printer.\nBefore a roll-back/),
  });
  expect(daemon.output).toContain(`${ONLY} reserved for ${macOf(1)} as host printer by the control socket.`);

  const expectReserved = async (program = DHCPD) => {
    // ISC dhcpd would give it to a client that asks for it.
    const requested = program === DHCPD ? ONLY : undefined;
    const offers = [2, 3].map((n) => clients.ask('DISCOVER', { mac: macOf(n), requested }, SILENCE_MS));
    expect(await Promise.all(offers)).toEqual([undefined, undefined]);
    if (requested) expect(await clients.ask('REQUEST', { mac: macOf(2), requested })).toMatchObject({ type: 'NAK' });
    expect(await clients.lease(1)).toMatchObject({ type: 'ACK', address: ONLY });
  };
  await expectReserved();
  expect(daemon.output).not.toContain('Dynamic and static');
  expect(await omshell(server, `connect\n${withHost('printer', '')}`, ISC_OMSHELL)).toContain('c0:00:02:64');
  daemon.child.kill('SIGHUP');
  await daemon.waitFor('Reloaded');
  await expectReserved();
  for (const program of [DHCPD, ISC_DHCPD, ISC_DHCPD, DHCPD]) {
    await daemon.stop('SIGKILL');
    daemon = await server.dhcpd({ program });
    await expectReserved(program);
    expect(daemon.output).not.toMatch(/has a fault|dhcpd.leases line/);
  }
  expect((await ctl(wish)).output).toContain('Already reserved');

  // How long ISC dhcpd gave it for is not known.
  expect((await ctl('unreserve printer')).output).toContain(`may be using ${ONLY}`);
  await daemon.stop('SIGKILL');
  await server.dhcpd();
  expect(await clients.ask('DISCOVER', { mac: macOf(3) }, SILENCE_MS)).toBeUndefined();
  expect(await clients.renew(1, ONLY)).toMatchObject({ type: 'ACK' });
  await clients.release(1, ONLY);
  expect(await clients.lease(3)).toMatchObject({ address: ONLY });
});

labTest('an unreserved address is free once the last reply to its device has run out', [], async (lab) => {
  const { server, clients } = await site(lab, { config: oneAddress('default-lease-time 8;') });
  const ctl = ctlOf(lab);
  const wish = `reserve --mac ${macOf(1)} --address ${ONLY} --name a`;
  await ctl(wish);
  expect((await ctl(`unreserve ${ONLY}`)).output).toBe(`Unreserved ${ONLY} for ${macOf(1)}, as host a.\n`);
  await ctl(wish);
  await clients.lease(1);
  await omshell(server, `connect\n${withHost('a', 'remove')}`);
  await expect.poll(() => readLeases(lab.read('dhcpd.leases')).get(ONLY)).toContain('binding state active;');
  await expect.poll(() => clients.lease(2, {}, 200), { timeout: 30_000 }).toMatchObject({ address: ONLY });
});

labTest('a device keeps the lease that is reserved, or moves to another address', [], async (lab) => {
  const { clients, daemon } = await site(lab);
  const ctl = ctlOf(lab);
  const [stays, moves] = [await clients.lease(1, { options: { 12: "Anna's PC" } }), await clients.lease(2)];
  expect((await ctl(`reserve ${stays.address}`)).output).toContain(`for ${macOf(1)}, as host Annas-PC.`);
  expect(await clients.renew(1, stays.address)).toMatchObject({ type: 'ACK' });
  expect((await ctl(`reserve --mac ${macOf(2)} --address 192.0.2.102`)).output).toContain(`has ${moves.address} now`);
  expect(await clients.renew(2, moves.address)).toMatchObject({ type: 'NAK' });
  expect(await clients.lease(2)).toMatchObject({ type: 'ACK', address: '192.0.2.102' });
  const question = `explain --mac ${macOf(3)} --via 192.0.2.2 --requested 192.0.2.102`;
  expect((await ctl(question)).output).toContain('cannot have 192.0.2.102, which is reserved');
  await daemon.stop();
  expect((await ctl(question)).output).toContain('cannot have 192.0.2.102, which is reserved');
});

labTest(
  'a reservation that a reload brings into a range is kept from it, and a rival in the config is logged',
  [],
  async (lab) => {
    const { clients, daemon } = await site(lab, { config: oneAddress() });
    await ctlOf(lab)(`reserve --mac ${macOf(1)} --address 192.0.2.50`);
    await ctlOf(lab)(`reserve --mac ${macOf(3)} --address 192.0.2.60`);
    const rival = `host late { hardware ethernet ${macOf(4)}; fixed-address 192.0.2.60; }`;
    lab.write('dhcpd.conf', siteConfig(rival, '192.0.2.50 192.0.2.51'));
    daemon.child.kill('SIGHUP');
    await daemon.waitFor('Reloaded');
    expect(await clients.lease(2)).toMatchObject({ address: '192.0.2.51' });
    expect(readLeases(lab.read('dhcpd.leases')).get('192.0.2.50')).toContain('reserved;');
    expect(daemon.output).toMatch(/192.0.2.60 is reserved, and host late at .* has it too/);
    expect((await ctlOf(lab)('unreserve 192.0.2.60')).status).toBe(0);
  },
);

labTest('hosts export as CSV that changes nothing, and as config that both servers take', ['dhcpd'], async (lab) => {
  const hosts = `host known { hardware ethernet ${macOf(7)}; filename "a}b"; }
    host byid { option dhcp-client-identifier "x"; fixed-address 192.0.2.8, 10.0.0.8; }
    host port { host-identifier option agent.circuit-id "p1"; fixed-address localhost; }`;
  const { server, daemon } = await site(lab, { config: siteConfig(hosts) });
  const ctl = ctlOf(lab);
  await ctl('reserve --client-id phone-1 --address 192.0.2.150 --name', '=1+1"; } host x {');
  lab.write('hosts.csv', (await ctl('hosts --csv')).output);
  expect(await ctl('import-hosts hosts.csv --apply')).toEqual({ status: 0, output: '0 hosts added, 4 unchanged.\n' });
  expect((await ctl('unreserve known')).output).toMatch(/declared at .*dhcpd.conf:2\. Remove it there/);
  const { output } = await ctl('hosts --config');
  await daemon.stop();
  expect((await ctl('hosts --config')).output).toBe(output);
  expect((await ctl('hosts --config --reservations')).output).toBe(
    'host 1-1-host-x {\n  fixed-address 192.0.2.150;\n  option dhcp-client-identifier "phone-1";\n}\n',
  );
  for (const program of [DHCPD, ISC_DHCPD])
    expect(await server.run([...program, '-t', '-cf', lab.write('new.conf', siteConfig(output))])).toMatchObject({
      status: 0,
    });
});

labTest('an import is whole or absent after a full disk and a torn tail', [], async (lab) => {
  const disk = smallDisk(lab);
  const options = { name: disk.name, config: siteConfig(LARGE_SUBNET) };
  let { server, daemon, clients } = await site(lab, options);
  const ctl = ctlOf(lab, disk.name);
  const count = async () => JSON.parse((await ctl('hosts --json')).output).length;
  lab.write('rows.csv', largeSheet(200));
  disk.fill();
  expect(await ctl('import-hosts rows.csv --apply')).toMatchObject({
    status: 2,
    output: expect.stringContaining('no space'),
  });
  expect(await count()).toBe(0);
  disk.free();
  await expect
    .poll(() => clients.lease(1, { giaddr: '198.18.0.1', requested: '198.19.0.5' }, 500))
    .toMatchObject({ address: '198.19.0.5' });
  await clients.release(1, '198.19.0.5', { giaddr: '198.18.0.1' });
  expect((await ctl('import-hosts rows.csv --apply')).output).toContain('200 hosts added');
  await daemon.stop('SIGKILL');
  fs.truncateSync(lab.path(`${disk.name}.leases`), lab.read(`${disk.name}.leases`).indexOf('host pc150 '));
  daemon = await server.dhcpd(options);
  expect(daemon.output).toContain('cut off after 150');
  expect(await count()).toBe(0);
});

labTest('clients are served during a large import, and none gets one of its addresses', [], async (lab) => {
  const config = siteConfig(LARGE_SUBNET.replace('198.18.0.10', '198.18.255.0'));
  const { server, daemon, clients } = await site(lab, { config });
  lab.write('rows.csv', largeSheet(3000));
  const traffic = load(clients, { inFlight: 2, distinct: 200 });
  expect((await ctlOf(lab)('import-hosts rows.csv --apply')).output).toContain('3000 hosts added');
  expect((await traffic.stop()).lost).toBe(0);
  await daemon.stop('SIGKILL');
  await server.dhcpd();
  const more = await Promise.all([...Array(257).keys()].map((n) => clients.lease(n, { giaddr: '198.18.0.1' })));
  const beyond = more.map(({ address }) => address).filter((address) => address.startsWith('198.19.'));
  expect(beyond).toContain('198.19.11.184');
  expect(beyond).not.toContain('198.19.0.0');
  expect(await clients.lease(502_999, { giaddr: '198.18.0.1' })).toMatchObject({ address: '198.19.11.183' });
});
