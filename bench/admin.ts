import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { NEW_CLIENTS, STORM } from './rates.js';
import { ours } from './servers.js';
import { LARGE, macOf, SERVER } from './site.js';
import { compare, type Figures } from './table.js';
import { Testbed } from './testbed.js';

const SEARCHES = [
  'q=pc123456',
  'q=no-such-name',
  'name=pc',
  `mac=${macOf(0, 400_000)}`,
  'subnet=10.16.4.0/22',
  'state=active',
];
/** Each lasts one turn of the console's slowest refresh. */
const SPELL_SECONDS = 5;
const SPELLS_PER_ROUND = 4;

export const adminCost = (rounds: number): Promise<void> =>
  Testbed.with(async (testbed) => {
    const token = randomUUID();
    const visitor = [process.execPath, join(import.meta.dirname, 'visitor.js'), `http://${SERVER}:8067`, token];
    await ours('--http', `${SERVER}:8067`, '--http-token-file', testbed.write('token', token)).start(testbed, LARGE);
    const search = async (query: string): Promise<Figures> => {
      const answer = JSON.parse(await testbed.run('clients', [...visitor, query])) as Figures;
      return { max_ms: answer[query] ?? Number.NaN };
    };
    await compare(
      'Slowest search of 500,000 leases',
      rounds,
      SEARCHES.map((query) => [query, () => search(query)]),
    );

    const watcher = testbed.start('clients', [...visitor, 'watch']);
    await watcher.waitFor('Watching.');
    let first = NEW_CLIENTS;
    const spell = async (signal: NodeJS.Signals): Promise<Figures> => {
      watcher.signal(signal);
      first += STORM.clients;
      const load = { ...STORM, first, seconds: SPELL_SECONDS, mode: 'release' } as const;
      const { per_second, p99_ms, lost } = await testbed.load(LARGE, load);
      if (watcher.hasEnded) throw new Error(`The watcher has ended:\n${readFileSync(watcher.logFile)}`);
      return { per_second, p99_ms, lost };
    };
    await compare('Take and release, with 500,000 leases', rounds * SPELLS_PER_ROUND, [
      ['unwatched', () => spell('SIGSTOP')],
      ['a console and a scrape each second', () => spell('SIGCONT')],
    ]);
  });
