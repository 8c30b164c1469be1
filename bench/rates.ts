import { ALL, ALL6, type Contender, installed, isInstalled, kea, OURS } from './servers.js';
import { CAMPUS, FLAT, poolSize, realisticPolicy, SERVER, type Site } from './site.js';
import { CAMPUS6, FLAT6 } from './site6.js';
import { compare, type Figures, type Measurement } from './table.js';
import { LARGE_BUFFER, type Load, Testbed } from './testbed.js';

/** Above the numbers of the clients that hold stored leases. */
export const NEW_CLIENTS = 2_000_000;
export const STORM: Load = { inFlight: 128, seconds: 4, first: NEW_CLIENTS, clients: 500_000 };
const ALONE: Load = { inFlight: 1, seconds: 1, first: NEW_CLIENTS / 2, clients: 3000 };

/** One client alone, then many at once. */
export async function rateOn(
  testbed: Testbed,
  contender: Contender,
  site: Site,
  load: Partial<Load> = {},
): Promise<Figures> {
  const { program } = await contender.start(testbed, site);
  const alone = await testbed.load(site, { ...ALONE, ...(load.mode === 'release' ? { mode: load.mode } : {}) });
  const before = program.cpuSeconds;
  const { leases, max_ms, ...figures } = await testbed.load(site, { ...STORM, ...load });
  return {
    ...figures,
    alone_ms: alone.p50_ms,
    cpu_us_per_lease: ((program.cpuSeconds - before) * 1e6) / (leases || 1),
    peak_mb: program.megabytes('VmHWM'),
  };
}

const rate = (name: string, contender: Contender, site: Site, load?: Partial<Load>): Measurement => [
  name,
  () => Testbed.with((testbed) => rateOn(testbed, contender, site, load), { hasIpv6: site.ipVersion === 6 }),
];

async function onSites(
  title: string,
  rounds: number,
  contenders: readonly Contender[],
  sites: Record<string, Site>,
): Promise<void> {
  for (const [name, site] of Object.entries(sites)) {
    const measurements = installed(contenders).map((contender) => rate(contender.name, contender, site));
    await compare(`${title}, ${name}`, rounds, measurements);
  }
}

export const besidePeers = (rounds: number): Promise<void> =>
  onSites('New leases', rounds, ALL, { campus: CAMPUS, flat: FLAT });

export const besidePeers6 = (rounds: number): Promise<void> =>
  onSites('New DHCPv6 clients, each with an address and a prefix', rounds, ALL6, { campus: CAMPUS6, flat: FLAT6 });

export function underPolicies(rounds: number): Promise<void> {
  const policy = { ...CAMPUS, hosts: 50_000, statements: realisticPolicy(NEW_CLIENTS) };
  const nearlyFull = { ...FLAT, leases: Math.round(poolSize(FLAT) * 0.99) };
  return compare('dhcpd-ts under other loads', rounds, [
    rate('plain', OURS, CAMPUS),
    rate('realistic policy', OURS, policy, { mode: 'varied' }),
    rate('renewals', OURS, { ...CAMPUS, leases: 500_000 }, { mode: 'renew', first: 0 }),
    // A pool stays nearly full only if its leases come back.
    rate('take and release, empty pool', OURS, FLAT, { mode: 'release' }),
    rate('take and release, 99% full', OURS, nearlyFull, { mode: 'release' }),
  ]);
}

/** Kea's own load generator, which offers a fixed rate whatever comes back. */
export async function withPerfdhcp(rounds: number): Promise<void> {
  if (!isInstalled('perfdhcp')) return console.log('\nperfdhcp is not installed.');
  const measure = (contender: Contender, offered: number): Measurement => [
    `${contender.name}, ${offered} offered`,
    () =>
      Testbed.with(async (testbed) => {
        const { program } = await contender.start(testbed, FLAT);
        const before = program.cpuSeconds;
        const command = `perfdhcp -4 -g single -u -l 10.16.0.1 -r ${offered} -R 1000000 -p 5 -W 200000 ${SERVER}`;
        await testbed.run('clients', ['ip', 'addr', 'add', '10.16.0.1/32', 'dev', 'c0']);
        // It exits with 3 if anything was dropped.
        const report = await testbed.run('clients', [
          'sh',
          '-c',
          `LD_PRELOAD=${LARGE_BUFFER} ${command} || [ $? = 3 ]`,
        ]);
        const all = (pattern: RegExp): number[] => [...report.matchAll(pattern)].map(([, number]) => Number(number));
        const sum = (pattern: RegExp): number => all(pattern).reduce((a, b) => a + b, 0);
        const leases = all(/^received packets: (\d+)/gm)[1] ?? 0;
        return {
          per_second: leases / 5,
          discovers_per_second: (all(/^sent packets: (\d+)/gm)[0] ?? 0) / 5,
          lost: sum(/^drops: (\d+)/gm),
          // Of the ACKs. An offer that was never taken may be made to another client.
          duplicates: all(/^non unique addresses: (\d+)/gm)[1] ?? 0,
          cpu_us_per_lease: ((program.cpuSeconds - before) * 1e6) / (leases || 1),
        };
      }),
  ];
  const contenders = installed([kea(0), kea(2), OURS]);
  await compare(
    'perfdhcp, flat',
    rounds,
    contenders.flatMap((each) => [8000, 16_000, 40_000].map((offered) => measure(each, offered))),
  );
}
