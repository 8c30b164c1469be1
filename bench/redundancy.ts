import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { rateOn, STORM } from './rates.js';
import { type Contender, ISC, ISC_DELAYED, installed, kea, OURS, ours } from './servers.js';
import { balancedPools, CAMPUS, SERVER, type Site } from './site.js';
import { CAMPUS6 } from './site6.js';
import { compare, type Figures, type Measurement } from './table.js';
import { PARTNER, Testbed } from './testbed.js';

const PEER = 'pair';
const POSTGRES_VERSIONS = '/usr/lib/postgresql';
const KEA_SCHEMA = '/usr/share/kea/scripts/pgsql/dhcpdb_create.pgsql';
const NOBODY = 65534;

async function pairRate(testbed: Testbed, contender: Contender): Promise<Figures> {
  const site: Site = { ...CAMPUS, poolStatements: `failover peer "${PEER}";`, records: balancedPools(CAMPUS, PEER) };
  const half = (own: string): Site => ({
    ...site,
    statements: `failover peer "${PEER}" { ${own} max-unacked-updates 1000; load balance max seconds 3; }`,
  });
  const halves = await Promise.all([
    contender.start(testbed, half(`primary; address ${SERVER}; peer address ${PARTNER}; mclt 3600; split 128;`)),
    contender.start(testbed, half(`secondary; address ${PARTNER}; peer address ${SERVER};`), 'partner'),
  ]);
  for (const { program } of halves) await program.waitFor('balanced pool');
  // Whatever follows the first balancing must not count.
  await sleep(2000);
  const { leases, max_ms, ...figures } = await testbed.load(site, { ...STORM, toBoth: true });
  return figures;
}

export const failoverPairs = (rounds: number): Promise<void> =>
  compare(
    'New leases from a failover pair, campus',
    rounds,
    installed([ISC, ISC_DELAYED, OURS]).map((contender) => [
      contender.name,
      () => Testbed.with((testbed) => pairRate(testbed, contender), { hasPartner: true }),
    ]),
  );

/** With its default settings, on the server's loopback, and with Kea's tables if they are to be had. */
async function startPostgres(testbed: Testbed, programs: string): Promise<void> {
  const folder = testbed.path('postgres');
  const asNobody = ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'];
  fs.mkdirSync(folder);
  fs.chownSync(folder, NOBODY, NOBODY);
  await testbed.run('server', [...asNobody, `${programs}/initdb`, '-U', 'dhcp', '--auth=trust', '--no-locale', folder]);
  await testbed
    .start('server', [...asNobody, `${programs}/postgres`, '-D', folder, '-k', folder], 'SIGQUIT')
    .waitFor('ready to accept connections');
  if (fs.existsSync(KEA_SCHEMA))
    await testbed.run('server', [`${programs}/psql`, '-q', '-f', KEA_SCHEMA, 'postgres://dhcp@127.0.0.1/postgres']);
}

/** Both hear every request, as behind a relay that forwards to all servers. */
async function twoServersRate(testbed: Testbed, site: Site): Promise<Figures> {
  const contender = ours('--lease-store', `postgres://dhcp@/postgres?host=${testbed.path('postgres')}`);
  for (const place of ['server', 'partner'] as const) await contender.start(testbed, site, place);
  const { leases, max_ms, ...figures } = await testbed.load(site, { ...STORM, toBoth: true });
  return figures;
}

async function postgresRates(rounds: number, site: Site): Promise<void> {
  if (!fs.existsSync(POSTGRES_VERSIONS)) return console.log('\nPostgreSQL is not installed.');
  const programs = `${POSTGRES_VERSIONS}/${Math.max(...fs.readdirSync(POSTGRES_VERSIONS).map(Number))}/bin`;
  const measure = (name: string, rate: (testbed: Testbed) => Promise<Figures>, hasPartner = false): Measurement => [
    name,
    () =>
      Testbed.with(
        async (testbed) => {
          await startPostgres(testbed, programs);
          return rate(testbed);
        },
        { hasPartner, hasIpv6: site.ipVersion === 6 },
      ),
  ];
  const database = { type: 'postgresql', name: 'postgres', host: '127.0.0.1', user: 'dhcp', password: 'unused' };
  const keas = [0, 2, 8].map((threads) => kea(threads, database, site.ipVersion));
  const contenders = installed([...keas, ours('--lease-store', 'postgres://dhcp@127.0.0.1/postgres')]);
  await compare(`New ${site.ipVersion ? 'DHCPv6 clients' : 'leases'} on PostgreSQL, campus`, rounds, [
    ...contenders.map((contender) => measure(contender.name, (testbed) => rateOn(testbed, contender, site))),
    measure('dhcpd-ts, 2 servers', (testbed) => twoServersRate(testbed, site), true),
  ]);
}

export const onPostgres = (rounds: number): Promise<void> => postgresRates(rounds, CAMPUS);
export const onPostgres6 = (rounds: number): Promise<void> => postgresRates(rounds, CAMPUS6);
