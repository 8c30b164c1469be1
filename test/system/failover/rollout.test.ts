import { expect } from 'vitest';
import { NEEDS, Pair } from '../../support/failover-pair.js';
import { DHCPD, ISC_DHCPD, labTest } from '../../support/lab.js';

const [RANGE, OTHER_RANGE] = ['10.0.1.0 10.0.1.7', '10.0.3.0 10.0.3.1'];

async function smallPair(pair: Pair) {
  for (const half of pair.halves) half.config = half.config.replace('10.0.1.0 10.0.2.255', RANGE);
  await pair.start();
  await pair.shared(4);
  return pair;
}

labTest('what ISC dhcpd renews in a range that we have dropped is stored, and not refused', NEEDS, async (lab) => {
  const { primary, secondary, clients } = await smallPair(new Pair(lab, DHCPD, ISC_DHCPD));
  const { config } = primary;
  const { address } = await clients.lease(1);
  for (const half of [primary, secondary]) await expect.poll(() => half.bindings[address]).toContain('ends');
  const first = primary.bindings[address];
  await primary.reload(config.replace(RANGE, OTHER_RANGE));

  clients.servers = [primary.address];
  // Over a second, so that the next renewal has a later end.
  expect(await clients.renew(1, address, {}, 1100)).toBeUndefined();
  clients.servers = [secondary.address];
  expect(await clients.renew(1, address)).toMatchObject({ type: 'ACK' });
  expect(secondary.bindings[address]).not.toBe(first);
  await expect.poll(() => primary.bindings[address]).toBe(secondary.bindings[address]);

  await primary.reload(config);
  clients.servers = [primary.address];
  expect(await clients.renew(1, address)).toMatchObject({ type: 'ACK' });
});

labTest('ISC dhcpd is sent the leases of a range that it dropped and got back', NEEDS, async (lab) => {
  const pair = await smallPair(new Pair(lab, ISC_DHCPD, DHCPD));
  const { primary, secondary, clients } = pair;
  const { config } = primary;
  const restart = async (text: string) => {
    await primary.kill();
    primary.config = text;
    await primary.start();
    await pair.normal();
  };
  const addresses = [(await clients.lease(1)).address, (await clients.lease(2)).address];
  const known = ({ bindings }: typeof primary) => addresses.map((address) => bindings[address]);
  const agreed = () => expect.poll(() => known(primary), { timeout: 10_000 }).toEqual(known(secondary));
  const isShared = () => pair.halves.flatMap(known).every((binding) => binding?.includes('ends'));
  await expect.poll(isShared).toBe(true);
  clients.servers = [secondary.address];
  for (const [index, address] of addresses.entries()) await clients.renew(index + 1, address);
  await agreed();

  await restart(config.replace(RANGE, OTHER_RANGE));
  expect(known(primary)).toEqual([undefined, undefined]);
  await clients.renew(1, addresses[0]);
  await secondary.server.waitFor('rejected: unknown IP address');
  await restart(config);
  await agreed();
  expect(isShared()).toBe(true);
});
