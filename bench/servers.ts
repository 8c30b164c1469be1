import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { dhcpdConf, dhcpdLeases, hostsOf, LEASE_SECONDS, leasesOf, SERVER, type Site, subnetsOf } from './site.js';
import { dhcpd6Conf, dhcpd6Leases, keaSite6 } from './site6.js';
import { type Place, ROOT, type Running, type Testbed } from './testbed.js';

interface Started {
  readonly program: Running;
  readonly seconds: number;
}

export interface Contender {
  readonly name: string;
  /** The program that must be installed. */
  readonly needs: string;
  start(testbed: Testbed, site: Site, place?: Place): Promise<Started>;
}

process.env.PATH += ':/usr/sbin:/sbin';

export const isInstalled = (program: string): boolean =>
  spawnSync('sh', ['-c', 'command -v "$0"', program]).status === 0;

function dhcpd(name: string, command: readonly string[], statements = ''): Contender {
  return {
    name,
    needs: command[0] ?? '',
    async start(testbed, site, place = 'server') {
      const config = testbed.write(`${place}.conf`, site.ipVersion ? dhcpd6Conf(site) : statements + dhcpdConf(site));
      const leases = testbed.write(
        `${place}.leases`,
        (site.ipVersion ? dhcpd6Leases : dhcpdLeases)(site) + (site.records ?? ''),
      );
      const flags = [`-${site.ipVersion ?? 4}`, '-d', '--no-pid', '-cf', config, '-lf', leases];
      const program = testbed.start(place, [...command, ...flags, 's0']);
      return { program, seconds: await program.waitFor('Server starting service.') };
    },
  };
}

export const ours = (...flags: string[]): Contender =>
  dhcpd('dhcpd-ts', [process.execPath, join(ROOT, 'dist/cli/dhcpd.js'), ...flags]);

const keaOptions = (options: Record<string, string>): object[] =>
  Object.entries(options).map(([name, data]) => ({ name, data }));

function keaLeaseFile(testbed: Testbed, site: Site): object {
  const expires = Math.floor(Date.now() / 1000) + LEASE_SECONDS / 2;
  const head =
    'address,hwaddr,client_id,valid_lifetime,expire,subnet_id,fqdn_fwd,fqdn_rev,hostname,state,user_context\n';
  const rows = leasesOf(site).map(
    ({ n, subnet, address, mac }) => `${address},${mac},,${LEASE_SECONDS},${expires},${subnet + 1},0,0,pc${n},0,\n`,
  );
  const name = site.ipVersion ? testbed.path('kea.csv') : testbed.write('kea.csv', head + rows.join(''));
  return { type: 'memfile', name, 'lfc-interval': 0 };
}

function keaSite(site: Site): object {
  const subnet4 = subnetsOf(site).map(({ network, router, first, last }, index) => ({
    id: index + 1,
    subnet: `${network}/${site.prefix}`,
    pools: [{ pool: `${first}-${last}` }],
    'option-data': keaOptions({ routers: router }),
    reservations: [] as object[],
  }));
  for (const { subnet, mac, address } of hostsOf(site))
    subnet4[subnet]?.reservations.push({ 'hw-address': mac, 'ip-address': address });
  return {
    'interfaces-config': { interfaces: ['s0'], 'dhcp-socket-type': 'udp' },
    'host-reservation-identifiers': ['hw-address'],
    'option-data': keaOptions({ 'domain-name': 'example.org', 'domain-name-servers': SERVER, 'ntp-servers': SERVER }),
    subnet4,
  };
}

/** Its packet log is off. With no `database`, its leases go to a file that it never syncs. */
export function kea(threads: number, database?: object, ipVersion: 4 | 6 = 4): Contender {
  const daemon = `kea-dhcp${ipVersion}`;
  const logger = (name: string, severity: string): object => ({
    name,
    severity,
    output_options: [{ output: 'stderr' }],
  });
  return {
    name: threads > 0 ? `Kea, ${threads} threads` : 'Kea',
    needs: daemon,
    async start(testbed, site) {
      const settings = {
        ...(ipVersion === 6 ? keaSite6(site) : keaSite(site)),
        'multi-threading': {
          'enable-multi-threading': threads > 0,
          'thread-pool-size': threads,
          'packet-queue-size': 512,
        },
        'lease-database': database ?? keaLeaseFile(testbed, site),
        'valid-lifetime': LEASE_SECONDS,
        'reservations-out-of-pool': true,
        loggers: [logger(daemon, 'WARN'), logger(`${daemon}.dhcp${ipVersion}`, 'INFO')],
      };
      const config = testbed.write('kea.conf', JSON.stringify({ [`Dhcp${ipVersion}`]: settings }));
      const folders = ['PIDFILE', 'LOCKFILE'].map((kind) => `KEA_${kind}_DIR=${testbed.path('')}`);
      const program = testbed.start('server', ['env', ...folders, daemon, '-c', config]);
      return { program, seconds: await program.waitFor(`DHCP${ipVersion}_STARTED`) };
    },
  };
}

export const OURS = ours();
export const ISC = dhcpd('ISC dhcpd', ['dhcpd']);
export const ISC_DELAYED = dhcpd('ISC dhcpd, delayed-ack', ['dhcpd'], 'delayed-ack 28; max-ack-delay 1000;\n');
export const ALL = [ISC, ISC_DELAYED, kea(0), kea(2), OURS];
export const ALL6 = [ISC, kea(0, undefined, 6), kea(2, undefined, 6), OURS];

/** How the names of the servers to run begin. `--servers` removes some. */
export const chosenServers = new Set(['dhcpd-ts', 'isc', 'kea']);

export const installed = (contenders: readonly Contender[]): Contender[] =>
  contenders.filter(
    ({ name, needs }) => [...chosenServers].some((each) => name.toLowerCase().startsWith(each)) && isInstalled(needs),
  );
