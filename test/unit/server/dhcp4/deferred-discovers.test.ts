import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import type { Datagram } from '../../../../src/linux/net/udp-socket.js';
import { DeferredDiscovers } from '../../../../src/server/dhcp4/deferred-discovers.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Every other one has a file name, and so no run of zeros. */
const discover = (n: number, options = 60, secs = 0): Datagram => ({
  data:
    `${`${n}`.padEnd(8)}\0${String.fromCharCode(secs)}`.padEnd(34, '\xff') +
    (n % 2 ? 'boot' : '').padStart(202, '\0') +
    'o'.repeat(options),
  source: 0xc0000200 + n,
  sourcePort: 67,
  destination: 0xffffffff,
  interfaceIndex: n,
});

function waitingRoom() {
  const seen = { answered: [] as Datagram[], dropped: 0, isBlocked: false };
  const deferred = new DeferredDiscovers({ isBlocked: () => seen.isBlocked, dropped: () => seen.dropped++ });
  deferred.start({
    datagram(datagram) {
      deferred.countArrival();
      seen.answered.push(datagram);
    },
    endOfBatch() {},
  });
  const add = (first: number, count: number, options?: number, secs?: number) => {
    const datagrams = Array.from({ length: count }, (_, n) => discover(first + n, options, secs));
    for (const each of datagrams) deferred.add(each);
    return datagrams;
  };
  return { deferred, seen, add };
}

test('DISCOVERs come back whole and in order, in the time that other packets leave', () => {
  const { deferred, seen, add } = waitingRoom();
  const added = add(0, 200);
  for (let n = 0; n < 60; n++) deferred.countArrival();
  vi.runOnlyPendingTimers();
  expect(seen.answered).toHaveLength(4);
  vi.runAllTimers();
  expect(seen).toMatchObject({ answered: added, dropped: 0 });
});

test('those that find no room are dropped, and room that is freed is used again', () => {
  const { seen, add } = waitingRoom();
  const first = add(0, 5000, 3800);
  const kept = first.slice(0, first.length - seen.dropped);
  expect(kept.length).toBeLessThan(first.length);
  vi.runOnlyPendingTimers();
  const later = add(5000, 50, 3800);
  vi.runAllTimers();
  expect(seen.answered).toEqual([...kept, ...later]);
});

test('they wait while too many pings are pending, but only until their clients ask again', () => {
  const { seen, add } = waitingRoom();
  seen.isBlocked = true;
  const thirdTry = add(9, 1, 60, 12);
  add(0, 3);
  vi.advanceTimersByTime(3000);
  const recent = add(3, 2);
  vi.advanceTimersByTime(1500);
  seen.isBlocked = false;
  vi.runAllTimers();
  expect(seen).toMatchObject({ answered: [...thirdTry, ...recent], dropped: 3 });
});

test('none is answered after a stop', () => {
  const { deferred, seen, add } = waitingRoom();
  add(0, 3);
  deferred.stop();
  vi.runAllTimers();
  expect(seen.answered).toEqual([]);
});
