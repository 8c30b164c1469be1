import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { NEW_CLIENTS, STORM } from './rates.js';
import { OURS } from './servers.js';
import { ALL_EXPIRED, dhcpdConf, LARGE, type Site } from './site.js';
import { CAMPUS6 } from './site6.js';
import { compare, type Measurement } from './table.js';
import { type Load, type Running, Testbed } from './testbed.js';

/** Resolves once the event is over. */
type Event = (program: Running, testbed: Testbed) => Promise<unknown>;

/** It must be over when a compaction begins, one second after the start. */
const WARM_UP: Load = { ...STORM, seconds: 0.7, first: NEW_CLIENTS / 2, mode: 'release' };
const UNTIL_OVER: Load = { ...STORM, seconds: 600, clients: 20_000_000, mode: 'release' };
const QUIET_MS = 5000;

/** The longest exchange while something big happens. */
const stall = (name: string, site: Site, event: Event): Measurement => [
  name,
  () =>
    Testbed.with(
      async (testbed) => {
        // A compaction removes the backup that the one before it has left.
        if (site.copies)
          fs.writeFileSync(testbed.path('server.leases~'), Buffer.alloc(256 << 20, '#'), { flush: true });
        const { program } = await OURS.start(testbed, site);
        const cold = await testbed.load(site, WARM_UP);
        const until = event(program, testbed);
        const { max_ms, p99_ms, per_second, leases, lost } = await testbed.load(site, { ...UNTIL_OVER, until });
        return {
          median_round_ms: max_ms,
          worst_round_ms: max_ms,
          p99_ms,
          lost: cold.lost + lost,
          per_second,
          seconds: leases / per_second,
          warm_up_ms: cold.max_ms,
        };
      },
      { hasIpv6: site.ipVersion === 6 },
    ),
];

const inBothProtocols = (site: Site): Measurement[] => [
  stall('nothing', site, () => sleep(QUIET_MS)),
  stall('compaction', { ...site, copies: 2 }, (program) => program.waitFor('leases to leases file.')),
  stall('mass expiry', { ...site, leasesEndIn: 10 }, (program) => program.waitFor(ALL_EXPIRED)),
];

export function stalls(rounds: number): Promise<void> {
  const site = { ...LARGE, subnets: 1000 };
  return compare('Longest exchange under load, with 500,000 leases and 50,000 hosts', rounds, [
    ...inBothProtocols(site),
    stall('reload', site, async (program, testbed) => {
      const changed = dhcpdConf({ ...site, subnets: site.subnets + 1 });
      await sleep(1000);
      testbed.write('server.conf', changed);
      await program.waitFor('Reloaded');
    }),
  ]);
}

export const stalls6 = (rounds: number): Promise<void> =>
  compare(
    'Longest DHCPv6 exchange under load, with 500,000 leases',
    rounds,
    inBothProtocols({ ...CAMPUS6, leases: 500_000 }),
  );
