import { describe, expect, test } from 'vitest';
import { applyStoredObjects } from '../../../src/config/stored-objects.js';
import { blankHost, formatHost, hostDeletion, hostReplacement } from '../../../src/engine/stored/host-record.js';
import { finish } from '../../../src/language/work.js';
import { Declarations } from '../../../src/leases/declarations.js';
import { parseAddress } from '../../../src/wire/address.js';
import { macOf } from '../../support/messages.js';
import { policyOf, Simulator } from '../../support/simulator.js';

const subnet = (body: string) => `subnet 192.0.2.0 netmask 255.255.255.0 { ${body} }`;

describe('a stored host with the name of one in the config', () => {
  const config = 'host web { hardware ethernet 2:0:0:0:0:a; fixed-address 192.0.2.10; }';
  const stored = { ...blankHost('web'), uid: 'web', fixed: [parseAddress('192.0.2.20')] };
  const start = (...records) => {
    const declarations = new Declarations();
    for (const record of records) declarations.put(record);
    const policy = policyOf(config);
    const faults = finish(applyStoredObjects(policy, declarations));
    return { policy, faults, fixed: policy.hosts.byName.get('web')?.fixed, kept: [...declarations.all()] };
  };

  test('gives way, is reported and leaves the lease file', () => {
    expect(start(formatHost(stored))).toMatchObject({
      fixed: [parseAddress('192.0.2.10')],
      faults: [expect.stringMatching(/stored host web gives way .* dhcpd.conf/)],
      kept: [],
    });
  });

  test("wins if the config's host was deleted first", () => {
    expect(start(hostDeletion('web', false), formatHost(stored))).toMatchObject({ fixed: stored.fixed, faults: [] });
  });

  test('still wins from a store that keeps only the last record of a name', () => {
    const { policy } = start(hostDeletion('web', false));
    for (const isDynamic of [true, false]) {
      const last = hostReplacement({ ...stored, isDynamic }, policy).at(-1);
      expect(start(last)).toMatchObject({ fixed: stored.fixed, faults: [] });
    }
  });
});

test('an offer that waits for a name holds its address, and is still pinged', () => {
  const server = new Simulator(`get-lease-hostnames on; ${subnet('range 192.0.2.100;')}`);
  server.context.environment.nameOf = () => undefined;
  expect(server.ask('DISCOVER', { mac: macOf(1), options: { 12: 'own' } })).toBeUndefined();
  server.ask('DISCOVER', { mac: macOf(2) });
  expect(server.last.reason).toBe('no-free-leases');

  server.context.environment.nameOf = () => 'found';
  expect(server.ask('DISCOVER', { mac: macOf(1), options: { 12: 'own' } }).address).toBe('192.0.2.100');
  expect(server.last.pingMs).toBe(1000);
  expect(server.log.at(-2)).not.toContain('(own)');
});
