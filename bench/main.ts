import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { adminCost } from './admin.js';
import { churn } from './churn.js';
import { historyCost } from './history.js';
import { powerReturns } from './power.js';
import { besidePeers, besidePeers6, underPolicies, withPerfdhcp } from './rates.js';
import { failoverPairs, onPostgres, onPostgres6 } from './redundancy.js';
import { chosenServers, isInstalled } from './servers.js';
import { reloads, scaling, starts } from './sizes.js';
import { stalls, stalls6 } from './stalls.js';
import { buildLoadGenerator } from './testbed.js';

const COUNTS = ['rounds', 'cut-off', 'churn-minutes'] as const;
const count = (flag: (typeof COUNTS)[number]): number => Number(values[flag]);

const PARTS: Readonly<Record<string, (rounds: number) => Promise<void>>> = {
  rate: besidePeers,
  rate6: besidePeers6,
  start: starts,
  loads: underPolicies,
  stalls,
  stalls6,
  reloads,
  power: () => powerReturns(count('cut-off')),
  scaling,
  perfdhcp: withPerfdhcp,
  admin: adminCost,
  history: historyCost,
  failover: failoverPairs,
  postgres: onPostgres,
  postgres6: onPostgres6,
  churn: () => churn(count('churn-minutes')),
};

function refuse(reason: string): never {
  const flags = '[--rounds N] [--servers dhcpd-ts,isc,kea] [--cut-off SECONDS] [--churn-minutes N]';
  console.error(`${reason}\nUsage: npm run bench -- ${flags} [${Object.keys(PARTS).join('|')}]...`);
  process.exit(1);
}

/** The processor time that a virtual machine's host has given to others so far. */
const stolenSeconds = (): number => Number(readFileSync('/proc/stat', 'utf8').split(/ +/)[8]) / 100;

const { values, positionals } = parseArgs({
  options: {
    rounds: { type: 'string', default: '3' },
    servers: { type: 'string' },
    'cut-off': { type: 'string', default: '70' },
    'churn-minutes': { type: 'string', default: '10' },
  },
  allowPositionals: true,
});
const chosen = (positionals.length > 0 ? positionals : Object.keys(PARTS)).map(
  (name) => PARTS[name] ?? refuse(`There is no part ${name}.`),
);
for (const flag of COUNTS) if (!/^[1-9]\d*$/.test(values[flag])) refuse(`--${flag} ${values[flag]} is not a count.`);
const servers = values.servers?.split(',') ?? [...chosenServers];
for (const name of servers) if (!chosenServers.has(name)) refuse(`There is no server ${name}.`);
for (const name of chosenServers) if (!servers.includes(name)) chosenServers.delete(name);
if (process.getuid?.() !== 0 || !isInstalled('ip') || !isInstalled('cc'))
  refuse('The benchmark needs root, ip and a C compiler.');

buildLoadGenerator();
console.log(`${cpus().length} x ${cpus()[0]?.model}, Node ${process.version}`);
for (const part of chosen) {
  const [began, stolenBefore] = [performance.now(), stolenSeconds()];
  await part(count('rounds'));
  const seconds = (performance.now() - began) / 1000;
  const stolen = Math.round((100 * (stolenSeconds() - stolenBefore)) / seconds / cpus().length);
  console.log(`That took ${Math.round(seconds)} s, in which the host withheld ${stolen}% of the processor time.`);
}
