import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { adminCost } from './admin.js';
import { besidePeers, besidePeers6, underPolicies, withPerfdhcp } from './rates.js';
import { failoverPairs, onPostgres, onPostgres6 } from './redundancy.js';
import { isInstalled } from './servers.js';
import { churn, scaling, stalls, starts } from './sizes.js';
import { buildLoadGenerator } from './testbed.js';

const PARTS: Readonly<Record<string, (rounds: number) => Promise<void>>> = {
  rate: besidePeers,
  rate6: besidePeers6,
  start: starts,
  loads: underPolicies,
  stalls,
  scaling,
  perfdhcp: withPerfdhcp,
  admin: adminCost,
  failover: failoverPairs,
  postgres: onPostgres,
  postgres6: onPostgres6,
  churn,
};

function refuse(reason: string): never {
  console.error(`${reason}\nUsage: npm run bench -- [--rounds N] [${Object.keys(PARTS).join('|')}]...`);
  process.exit(1);
}

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '3' } },
  allowPositionals: true,
});
const chosen = (positionals.length > 0 ? positionals : Object.keys(PARTS)).map(
  (name) => PARTS[name] ?? refuse(`There is no part ${name}.`),
);
if (!/^[1-9]\d*$/.test(values.rounds)) refuse(`--rounds ${values.rounds} is not a count.`);
if (process.getuid?.() !== 0 || !isInstalled('ip') || !isInstalled('cc'))
  refuse('The benchmark needs root, ip and a C compiler.');

buildLoadGenerator();
console.log(`${cpus().length} x ${cpus()[0]?.model}, Node ${process.version}`);
for (const part of chosen) await part(Number(values.rounds));
