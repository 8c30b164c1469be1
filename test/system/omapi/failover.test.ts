import { expect } from 'vitest';
import { Op } from '../../../src/services/omapi/protocol.js';
import { uint32 } from '../../../src/wire/bytes.js';
import { type Half, Pair } from '../../support/failover-pair.js';
import { DHCPD, ISC_DHCPD, labTest, until } from '../../support/lab.js';
import { addressBytes } from '../../support/messages.js';
import { message, omshell, rawClient } from '../../support/omapi.js';

const setState = (state: number) =>
  `connect\nnew failover-state\nset name = "pair"\nopen\nset local-state = ${state}\nupdate\nrefresh\n`;

labTest("the failover state is read as from ISC's half of a pair, and set to partner-down", ['dhcpd'], async (lab) => {
  const pair = await new Pair(lab, ISC_DHCPD, DHCPD).start();
  const { primary, secondary } = pair;
  const read = async (half: Half) => {
    const { ask } = await rawClient(lab, half.host);
    return (await ask(message(Op.open, { type: 'failover-state' }, { name: 'pair' }))).values;
  };
  await expect.poll(async () => (await read(secondary))['partner-state'], { timeout: 30_000 }).toBe(uint32(2));
  const [theirs, ours] = [await read(primary), await read(secondary)];
  const shared = ['name', 'local-state', 'mclt', 'load-balance-hba', 'load-balance-max-secs', 'local-port'];
  for (const name of [...shared, 'partner-port', 'max-response-delay', 'max-outstanding-updates'])
    expect([name, ours[name]]).toEqual([name, theirs[name] ?? 'missing']);
  expect(ours).toMatchObject({ hierarchy: uint32(1), 'partner-address': addressBytes('198.51.100.1') });

  await pair.shared(1);
  const { address } = await pair.clients.lease(1);
  await until('both to know the lease', () => pair.halves.every(({ bindings }) => bindings[address]?.includes('ends')));
  await omshell(secondary.host, `connect\nnew lease\nset ip-address = ${address}\nopen\nset state = 4\nupdate\n`);
  await until('both to free it', () => pair.halves.every(({ bindings }) => !bindings[address]?.includes('ends')));

  await primary.kill();
  await secondary.reaches('communications-interrupted');
  expect(await omshell(secondary.host, setState(2))).toMatch(/invalid argument.*local-state = 00:00:00:03/s);
  expect(await omshell(secondary.host, setState(4))).toContain('local-state = 00:00:00:04');
  expect(secondary.leaseFile).toContain('my state partner-down');
});

for (const [partner, program] of Object.entries({ 'ISC dhcpd': ISC_DHCPD, 'our server': DHCPD })) {
  labTest(`after an orderly shutdown, ${partner} takes over and hands back`, ['dhcpd'], async (lab) => {
    const pair = await new Pair(lab, program, DHCPD).start();
    const { primary, secondary } = pair;
    await pair.shared(256);
    const { address } = await pair.clients.lease(1);
    expect(await omshell(secondary.host, setState(6))).toContain("can't update object");
    await omshell(secondary.host, setState(8));
    await primary.reaches('partner-down');
    await omshell(secondary.host, setState(6));
    await pair.normal();

    await omshell(secondary.host, 'connect\nnew control\nopen\nset state = 2\nupdate\n');
    expect(await secondary.server.exited).toBe(0);
    await primary.reaches('partner-down');
    await secondary.start();
    await pair.normal();
    await primary.kill();
    expect(await pair.clients.renew(1, address)).toMatchObject({ type: 'ACK', address });
  });
}
