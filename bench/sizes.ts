import { type Contender, ISC, installed, kea, OURS, ours } from './servers.js';
import { CAMPUS, dhcpdConf, LARGE, type Site } from './site.js';
import { compare, type Measurement } from './table.js';
import { Testbed } from './testbed.js';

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

/** The config changes each time, as it does when a script adds a host. */
function reloadMemory(name: string, site: Site): Measurement {
  return [
    name,
    () =>
      Testbed.with(async (testbed) => {
        const { program } = await ours('--no-watch').start(testbed, site);
        const atStart = program.megabytes('VmHWM');
        for (let reload = 1; reload <= 20; reload++) {
          testbed.write('server.conf', dhcpdConf({ ...site, hosts: (site.hosts ?? 0) + reload }));
          program.signal('SIGHUP');
          await program.waitFor('Reloaded');
        }
        const peak = program.megabytes('VmHWM');
        return { start_mb: atStart, peak_mb: peak, ratio: peak / atStart };
      }),
  ];
}

export function reloads(rounds: number): Promise<void> {
  const site = { ...CAMPUS, subnets: 1000, hosts: 100_000 };
  return compare('Peak memory over twenty reloads of 100,000 hosts', rounds, [
    reloadMemory('addresses only', site),
    reloadMemory('each with a host-name', { ...site, namesHosts: true }),
  ]);
}
