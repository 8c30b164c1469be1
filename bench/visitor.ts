import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

// Asks a server's HTTP API from inside the testbed.
// Usage: visitor URL TOKEN watch, or visitor URL TOKEN QUERY... to print each search's milliseconds as JSON.

/** What an open console asks for, and a scraper, with the seconds in between. */
const ROUTINE = {
  '/api/v1/status': 2,
  '/api/v1/alerts?limit=3': 2,
  '/api/v1/rates': 2,
  '/api/v1/pools?limit=30': 2,
  '/api/v1/events?limit=40': 1,
  '/api/v1/map?subnet=10.16.0.0/22': 5,
  '/api/v1/leases?limit=10': 5,
  '/metrics': 1,
};

const [url, token, ...queries] = process.argv.slice(2);

const visit = (path: string): Promise<void> =>
  new Promise((resolve, reject) => {
    get(url + path, { headers: { authorization: `Bearer ${token}` }, agent: false }, (answer) => {
      if (answer.statusCode === 200) answer.resume().on('end', resolve);
      else reject(new Error(`${path}: ${answer.statusCode}`));
    }).on('error', reject);
  });

async function repeat(path: string, seconds: number): Promise<never> {
  for (;;) await Promise.all([visit(path), sleep(seconds * 1000)]);
}

if (queries[0] === 'watch') {
  await Promise.all(Object.keys(ROUTINE).map(visit));
  console.log('Watching.');
  await Promise.all(Object.entries(ROUTINE).map(([path, seconds]) => repeat(path, seconds)));
}
const milliseconds: Record<string, number> = {};
await visit('/healthz');
for (const query of queries) {
  const began = performance.now();
  await visit(`/api/v1/leases?${query}`);
  milliseconds[query] = performance.now() - began;
}
console.log(JSON.stringify(milliseconds));
