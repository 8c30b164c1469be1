import { execFileSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'libsql';
import { STORM } from './rates.js';
import { OURS, ours } from './servers.js';
import { CAMPUS, macOf } from './site.js';
import { compare, type Figures, type Measurement, printTable } from './table.js';
import { Testbed } from './testbed.js';

const ROWS = 10_000_000;
/** Each address has had 20 holders, and each client has had 20 addresses, in 80 days. */
const ADDRESSES = 500_000;
const CLIENTS = 499_979;
const SECONDS = 80 * 86400;
const LOOK_UPS = 200;
/** A run is short and its rate wanders, so there are more of them. */
const RUNS_PER_ROUND = 2;

const addressOf = (n: number): number => 0x0a100080 + 1024 * (n % 600) + Math.floor(n / 600);
const dotted = (value: number): string => [24, 16, 8, 0].map((shift) => (value >>> shift) & 255).join('.');

async function ask(testbed: Testbed, query: string): Promise<{ items: unknown[] }> {
  const request = get({ socketPath: testbed.path('server.leases.sock'), path: `/api/v1/history?${query}` });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  const answer = await json(response);
  if (response.statusCode !== 200) throw new Error(JSON.stringify(answer));
  return answer as { items: unknown[] };
}

function countRows(file: string): number {
  const [count] = new Sqlite(file).prepare('SELECT count(*) FROM dhcpd_history').raw().get() as [number];
  return count;
}

/** The clients of `rate`. Each lease must reach the history. */
const rate = (name: string, hasHistory: boolean): Measurement => [
  name,
  () =>
    Testbed.with(async (testbed) => {
      const file = testbed.path('history.db');
      const { program } = await (hasHistory ? ours('--history', file) : OURS).start(testbed, CAMPUS);
      const warm = await testbed.load(CAMPUS, { inFlight: 1, seconds: 1, first: STORM.first / 2, clients: 3000 });
      const helper = () => (hasHistory ? program.helper : { cpuSeconds: 0, megabytes: 0 });
      const [before, helperBefore] = [program.cpuSeconds, helper().cpuSeconds];
      const { leases, per_second, p99_ms, lost } = await testbed.load(CAMPUS, STORM);
      const ended = performance.now();
      while (hasHistory && countRows(file) < warm.leases + leases) {
        if (performance.now() - ended > 30_000) throw new Error('The history lacks leases.');
        await sleep(50);
      }
      return {
        per_second,
        p99_ms,
        lost,
        written_after_ms: performance.now() - ended,
        cpu_us_per_lease: ((program.cpuSeconds - before) * 1e6) / (leases || 1),
        helper_cpu_us: ((helper().cpuSeconds - helperBefore) * 1e6) / (leases || 1),
        peak_mb: program.megabytes('VmHWM'),
        helper_mb: helper().megabytes,
      };
    }),
];

/** Fills the tables that the server has made. The indexes are made anew at the end, which is far quicker. */
function fill(file: string, began: number): void {
  const database = new Sqlite(file);
  const indexes = database
    .prepare("SELECT name, sql FROM sqlite_schema WHERE type = 'index' AND tbl_name = 'dhcpd_history'")
    .all() as { name: string; sql: string }[];
  const length = Math.floor((SECONDS * ADDRESSES) / ROWS) - 1;
  database.exec(`
    PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -500000; PRAGMA threads = 2;
    ${indexes.map(({ name }) => `DROP INDEX ${name};`).join('')}
    WITH RECURSIVE counter(n) AS (VALUES (0) UNION ALL SELECT n + 1 FROM counter LIMIT ${ROWS})
    INSERT INTO dhcpd_history (address, length, starts, ends, seen, fixed, request, mac, name, via, circuit)
    SELECT ${addressOf(0)} + 1024 * (a % 600) + a / 600, 32, t, t + ${length}, t, 0, n,
      printf('02:00:00:%02x:%02x:%02x', c >> 16, (c >> 8) & 255, c & 255), 'pc' || c, '10.16.0.1', 'Gi1/0/' || (c % 48)
    FROM (SELECT n, n % ${ADDRESSES} AS a, n * 7919 % ${CLIENTS} AS c, ${began} + n * ${SECONDS} / ${ROWS} AS t FROM counter);
    ${indexes.map(({ sql }) => `${sql};`).join('')}
    UPDATE dhcpd_history_state SET starts = ${began}`);
  database.close();
}

const lookUps = (): Promise<void> =>
  Testbed.with(async (testbed) => {
    const [draft, file] = [testbed.path('draft.db'), testbed.path('history.db')];
    const began = Math.floor(Date.now() / 1000) - SECONDS;
    await (await ours('--history', draft).start(testbed, CAMPUS)).program.stop('SIGTERM');
    fill(draft, began);
    // A copy that no connection has open, written past the page cache: the look-ups must go to the disk.
    execFileSync('dd', [`if=${draft}`, `of=${file}`, 'bs=16M', 'oflag=direct', 'status=none']);
    await ours('--history', file).start(testbed, CAMPUS);
    // The first question loads the API.
    await ask(testbed, 'limit=1');

    const time = async (count: number, query: () => string): Promise<Figures> => {
      const times: number[] = [];
      let rows = 0;
      while (times.length < count) {
        const start = performance.now();
        rows += (await ask(testbed, query())).items.length;
        times.push(Number((performance.now() - start).toFixed(1)));
      }
      times.sort((a, b) => a - b);
      if (rows === 0) throw new Error(`${query()} finds nothing.`);
      return { rows: rows / count, p50_ms: times[count >> 1] ?? 0, max_ms: times.at(-1) ?? 0 };
    };
    const address = (): string => `address=${dotted(addressOf(randomInt(ADDRESSES)))}`;
    const size = (statSync(file).size / 2 ** 30).toFixed(1);
    printTable(`Look-ups through the API in ${ROWS.toLocaleString('en')} rows of history (${size} GB), not in memory`, [
      ['address at a time', await time(LOOK_UPS, () => `${address()}&at=${began + SECONDS / 2 + randomInt(86400)}`)],
      ['address', await time(LOOK_UPS, address)],
      ['MAC', await time(LOOK_UPS, () => `mac=${macOf(0, randomInt(CLIENTS))}`)],
      ['name, which reads all rows', await time(1, () => 'name=pc123456')],
    ]);
  });

export async function historyCost(rounds: number): Promise<void> {
  await compare('New leases, campus', rounds * RUNS_PER_ROUND, [rate('no history', false), rate('history', true)]);
  await lookUps();
}
