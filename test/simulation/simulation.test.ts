import './edges/install.js';
import { test } from 'vitest';
import { testNeeding } from '../support/lab.js';
import { POSTGRES } from '../support/postgres.js';
import type { Edit } from './config-file.js';
import { dhcp4 } from './protocols/dhcp4.js';
import { dhcp6 } from './protocols/dhcp6.js';
import { runSeeds, TIMEOUT_MS } from './seeds.js';
import { Cluster } from './sites/cluster.js';
import { FailoverPair } from './sites/failover-pair.js';
import { LoneServer } from './sites/lone-server.js';

const FAILOVER_STATES = [
  ...['startup', 'normal', 'communications-interrupted', 'partner-down', 'recover', 'recover-wait', 'recover-done'],
  ...['potential-conflict', 'resolution-interrupted', 'conflict-done', 'shutdown'],
];
const SKEWS = [0, 0, 7, 20, -20];
const DENIED: Edit = {
  name: 'denied',
  ranges: [
    [0, 2],
    [3, 5],
  ],
  hosts: 2,
  deniesHosts: true,
};
const pairFor = (seed: number) =>
  new FailoverPair({ ...dhcp4, edits: [...dhcp4.edits, DENIED] }, seed, SKEWS[seed % SKEWS.length]);

for (const [name, protocol] of Object.entries({ DHCPv4: dhcp4, DHCPv6: dhcp6 })) {
  test(`${name} on a lease file`, { timeout: TIMEOUT_MS }, () =>
    runSeeds(40, (seed) => new LoneServer(protocol, seed), ['damage', 'disk faults']),
  );

  testNeeding(
    [POSTGRES],
    `${name} on PostgreSQL`,
    async (lab) => runSeeds(8, await Cluster.prepare(protocol, lab), ['restores', 'outages']),
    TIMEOUT_MS,
  );
}

test('DHCPv4 on a failover pair', { timeout: TIMEOUT_MS }, () =>
  runSeeds(50, pairFor, ['damage', 'disk faults', 'outages', ...FAILOVER_STATES]),
);
