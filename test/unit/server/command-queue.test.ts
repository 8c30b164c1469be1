import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { CommandQueue } from '../../../src/server/command-queue.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A command `job NAME MILLISECONDS` takes that long. */
const job = (name, milliseconds, address = 1) => ({
  kind: 'execute',
  command: 'job',
  args: [name, String(milliseconds)],
  address,
});
const HANGS = 2 ** 30;

function queueOf(parallel = undefined) {
  const start = Date.now();
  const [events, log] = [[], []];
  const note = (text) => events.push(`${Date.now() - start} ${text}`);
  const queue = new CommandQueue({
    parallel,
    run([, name, milliseconds]) {
      note(`run ${name}`);
      return new Promise((resolve) => setTimeout(resolve, Number(milliseconds), 0));
    },
    logError: (line) => log.push(line),
  });
  const request = (client, commands, label = client) =>
    Promise.resolve(queue.addBeforeReply(commands, client)).then(() => note(`reply ${label}`));
  return { queue, events, log, request };
}

test('commands run one at a time, in order, and each reply waits for its own', async () => {
  const { queue, events, request } = queueOf();
  request('a', [job('a1', 100), job('a2', 100)]);
  queue.add([job('release', 100, 2)]);
  request('b', [job('b', 100, 3)]);
  await vi.advanceTimersByTimeAsync(1000);
  expect(events.filter((event) => event.includes('run'))).toEqual([
    '0 run a1',
    '100 run a2',
    '200 run release',
    '300 run b',
  ]);
  expect(events.filter((event) => event.includes('reply'))).toEqual(['200 reply a', '400 reply b']);
});

test('a long queue of healthy commands keeps every reply behind its command', async () => {
  const { events, log, request } = queueOf();
  for (let n = 1; n <= 30; n++) request(`c${n}`, [job(`c${n}`, 1000, n)]);
  await vi.advanceTimersByTimeAsync(31_000);
  expect([events.at(-1), log]).toEqual(['30000 reply c30', []]);
});

test('in parallel, no reply waits, and the commands of an address keep their order', async () => {
  const { events, request } = queueOf(2);
  request('a', [job('a1', 100), job('a2', 100)]);
  request('b', [job('b', 50, 2)]);
  request('c', [job('c', 50, 3)]);
  await vi.advanceTimersByTimeAsync(1000);
  expect(events).toEqual(['0 run a1', '0 run b', '0 reply a', '0 reply b', '0 reply c', '50 run c', '100 run a2']);
});

test('a slow command is logged with its arguments after 10 seconds, and the next one runs', async () => {
  const { events, log, request } = queueOf();
  request('a', [job('a\n', HANGS)]);
  request('b', [job('b', 100, 2)]);
  await vi.advanceTimersByTimeAsync(11_000);
  expect(events.slice(1).sort()).toEqual(['10000 reply a', '10000 run b', '10100 reply b']);
  expect(log).toEqual([`execute: slow, and no longer waited for after 10 seconds: "job" "a\\012" "${HANGS}"`]);
});

test('when every command hangs, no reply waits for more than one of them', async () => {
  const { events, request } = queueOf();
  for (const n of [1, 2, 3, 4]) request(`c${n}`, [job(`c${n}`, HANGS, n)]);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(events.filter((event) => event.includes('reply')).map(parseFloat)).toEqual([10_000, 11_000, 11_000, 11_000]);
  expect(events.filter((event) => event.includes('run'))).toHaveLength(4);
});

test('a request that is repeated while it waits runs its command once, and the latest copy is answered', async () => {
  const { queue, events, request } = queueOf();
  request('a', [job('commit', 100)], 'first');
  request('a', [job('commit', 100)], 'second');
  queue.add([job('release', 100)]);
  request('a', [job('commit', 100)], 'third');
  await vi.advanceTimersByTimeAsync(1000);
  expect(events.toSorted()).toEqual([
    '0 run commit',
    '100 reply second',
    '100 run release',
    '200 run commit',
    '300 reply third',
  ]);
});

test('expiry waits for its own commands only, and not when they hang', async () => {
  const { queue } = queueOf();
  queue.add(Array.from({ length: 2000 }, () => job('commit', HANGS)));
  expect(queue.holdsUpExpiry).toBe(false);
  queue.add(
    Array.from({ length: 600 }, () => job('expiry', HANGS)),
    true,
  );
  expect(queue.holdsUpExpiry).toBe(true);
  await vi.advanceTimersByTimeAsync(10_000);
  expect(queue.holdsUpExpiry).toBe(false);
});

test('commands that hang never use up the processes of the host', async () => {
  const { queue, events, log, request } = queueOf();
  queue.add(Array.from({ length: 300 }, () => job('stuck', HANGS)));
  await vi.advanceTimersByTimeAsync(3_000_000);
  expect([events.length, log.at(-1)]).toEqual([256, 'execute: 256 commands hang. No more are started until one ends.']);
  await request('a', [job('a', 1)]);
  expect(events.at(-1)).toBe('3000000 reply a');
});

test('a stop runs what it can, and logs the rest with their arguments', async () => {
  const { queue, events, log } = queueOf();
  queue.add(['a', 'b', 'c'].map((name) => job(name, 2000)));
  await Promise.all([queue.stop(3000), vi.advanceTimersByTimeAsync(10_000)]);
  expect(events).toEqual(['0 run a', '2000 run b']);
  expect(log).toEqual(['execute: not run, because the server is stopping: "job" "c" "2000"']);
});
