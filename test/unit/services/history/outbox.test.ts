import { expect, test, vi } from 'vitest';
import { newSighting } from '../../../../src/inspect/history/sighting.js';
import { Outbox } from '../../../../src/services/history/outbox.js';
import { unpackSightings } from '../../../../src/services/history/packed-sightings.js';

function start(maxBytes?: number) {
  const disk = { now: 100, fault: undefined, addresses: [], batches: [], problems: [], losses: 0 };
  const outbox = new Outbox(
    {
      async write(chunk, batch) {
        await disk.fault?.();
        for (const { address } of unpackSightings(chunk, 4)) disk.addresses.push(address);
        disk.batches.push(batch);
        return { isNew: false, warning: undefined };
      },
      now: () => disk.now,
      hasCompany: () => false,
      onLoss: () => disk.losses++,
      onWarning: () => {},
      onProblem: (cause) => disk.problems.push(cause),
    },
    maxBytes,
  );
  const add = (count: number, first = 0) => {
    for (let n = first; n < first + count; n++) outbox.add(newSighting('granted', n, 32, disk.now));
  };
  return { disk, outbox, add };
}

test('what waits out a failure is written in order, with no gap', async () => {
  const { disk, outbox, add } = start();
  disk.fault = () => Promise.reject(new Error('the disk is full'));
  add(20_000);
  await outbox.flush();
  expect(outbox.unwritten).toEqual({ starts: 100, reason: expect.stringContaining('the disk is full') });
  disk.now = 200;
  add(5, 20_000);
  disk.fault = undefined;
  await outbox.drain(true);
  expect(disk.addresses).toEqual(Array.from({ length: 20_005 }, (_, n) => n));
  expect(disk.batches.at(-1)).toMatchObject({ time: 200, isLast: true });
  expect(disk.batches.flatMap(({ gaps }) => gaps)).toEqual([]);
  expect(disk.problems).toEqual(['the disk is full', undefined]);
});

test('a writer that is stuck is reported, costs bounded memory, and leaves a gap', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const { disk, outbox, add } = start(2 ** 20);
  let release: () => void;
  const stuck = new Promise<void>((resolve) => (release = resolve));
  disk.fault = () => stuck;
  add(100_000);
  vi.advanceTimersByTime(11_000);
  const flushed = outbox.flush();
  vi.useRealTimers();
  expect(outbox.problem).toBe('a write has taken more than 10 seconds');
  disk.now = 200;
  release();
  await flushed;
  expect(disk.addresses.length).toBeGreaterThan(30_000);
  expect(disk.addresses.length).toBeLessThan(45_000);
  expect(disk.batches.flatMap(({ gaps }) => gaps)).toEqual([
    { starts: 100, ends: 200, reason: expect.stringContaining('10 seconds') },
  ]);
  expect([disk.losses, outbox.problem]).toEqual([1, undefined]);
});
