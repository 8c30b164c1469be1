import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { NEW_CLIENTS, STORM } from './rates.js';
import { type Contender, ISC, installed, kea, OURS } from './servers.js';
import { ALL_EXPIRED, CAMPUS, dhcpdConf, LARGE, type Site } from './site.js';
import { compare, type Figures, type Measurement, printTable } from './table.js';
import { type Running, Testbed } from './testbed.js';

const start = (name: string, contender: Contender, site: Site): Measurement => [
  name,
  () =>
    Testbed.with(async (testbed) => {
      const { program, seconds } = await contender.start(testbed, site);
      return { start_s: seconds, peak_mb: program.megabytes('VmHWM') };
    }),
];

export const starts = (rounds: number): Promise<void> =>
  compare(
    'Start on 500,000 leases and 50,000 hosts',
    rounds,
    installed([ISC, kea(0), OURS]).map((each) => start(each.name, each, LARGE)),
  );

export function scaling(rounds: number): Promise<void> {
  const small = { subnets: 1, prefix: 22 };
  const hugePool = 'subnet 240.0.0.0 netmask 255.0.0.0 { range 240.0.0.1 240.255.255.254; }';
  return compare('dhcpd-ts by size', rounds, [
    start('one small pool', OURS, small),
    start('and an empty /8', OURS, { ...small, statements: hugePool }),
    ...[50_000, 500_000].map((leases) => start(`${leases} leases`, OURS, { ...CAMPUS, leases })),
    ...[5000, 50_000].map((hosts) => start(`${hosts} hosts`, OURS, { ...CAMPUS, hosts })),
  ]);
}

/** The longest exchange while something big happens. `event` resolves once that is over, and the load lasts until then. */
function stall(
  name: string,
  change: Partial<Site>,
  event: (program: Running, testbed: Testbed, site: Site) => Promise<unknown>,
): Measurement {
  const site = { ...LARGE, subnets: 1000, ...change };
  return [
    name,
    () =>
      Testbed.with(async (testbed) => {
        const { program } = await OURS.start(testbed, site);
        const worst = { max_ms: 0, lost: 0, seconds: 0 };
        let isOver = false;
        const happening = event(program, testbed, site).finally(() => (isOver = true));
        for (; !isOver; worst.seconds += 2) {
          const first = NEW_CLIENTS + worst.seconds * 100_000;
          const { max_ms, lost } = await testbed.load(site, { ...STORM, first, seconds: 2, mode: 'release' });
          Object.assign(worst, { max_ms: Math.max(worst.max_ms, max_ms), lost: worst.lost + lost });
        }
        await happening;
        return worst;
      }),
  ];
}

export const stalls = (rounds: number): Promise<void> =>
  compare('Longest exchange under load, with 500,000 leases and 50,000 hosts', rounds, [
    stall('compaction', { copies: 2 }, (program) => program.waitFor('leases to leases file.')),
    stall('mass expiry', { leasesEndIn: 10 }, (program) => program.waitFor(ALL_EXPIRED)),
    stall('reload', {}, async (program, testbed, site) => {
      await sleep(1000);
      testbed.write('server.conf', dhcpdConf({ ...site, subnets: site.subnets + 1 }));
      await program.waitFor('Reloaded');
    }),
  ]);

/** Ten minutes of new clients whose leases last five seconds. */
export function churn(): Promise<void> {
  const site = { ...CAMPUS, statements: 'min-lease-time 5; max-lease-time 5;' };
  return Testbed.with(async (testbed) => {
    const { program } = await OURS.start(testbed, site);
    const rows: [string, Figures][] = [];
    for (let minute = 1; minute <= 10; minute++) {
      const peak = { memory_mb: 0, lease_file_mb: 0 };
      const sampler = setInterval(() => {
        peak.memory_mb = Math.max(peak.memory_mb, program.megabytes('VmRSS'));
        peak.lease_file_mb = Math.max(
          peak.lease_file_mb,
          Math.round(fs.statSync(testbed.path('server.leases')).size / 2 ** 20),
        );
      }, 500);
      const { leases, lost } = await testbed.load(site, {
        ...STORM,
        seconds: 60,
        first: minute * 10_000_000,
        clients: 10_000_000,
      });
      clearInterval(sampler);
      fs.truncateSync(program.logFile);
      rows.push([`minute ${minute}`, { leases, lost, ...peak }]);
    }
    printTable('Churn', rows);
  });
}
