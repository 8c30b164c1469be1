import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { type Failure, type Message, messageOf } from '../../../../src/services/alerts/message.js';
import { Outbox } from '../../../../src/services/alerts/outbox.js';
import { notice } from '../../../support/alerts.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function outboxFor(answer: (message: Message) => Failure | undefined = () => undefined) {
  const [taken, tries, log]: [Message[], number[], string[]] = [[], [], []];
  const start = Date.now();
  const send = async (message: Message) => {
    tries.push((Date.now() - start) / 1000);
    const failure = answer(message);
    if (!failure) taken.push(message);
    return failure;
  };
  const outbox = new Outbox({
    destination: { name: 'webhook', send },
    compose: (notices) => messageOf(notices, 'dhcp1', 4),
    log: (_level, text) => log.push(text),
    changed() {},
  });
  return { outbox, taken, tries, log, ids: () => taken.flatMap(({ alerts }) => alerts.map(({ id }) => id)) };
}

const numbered = (count: number) => Array.from({ length: count }, (_, n) => notice({ id: `${n}` }));

test('a destination that is away is tried less and less often, and then gets everything in order', async () => {
  let failure: Failure | undefined = { reason: 'refused', isFinal: false };
  const { outbox, tries, log, ids } = outboxFor(() => failure);
  for (const each of numbered(3)) outbox.add([each]);
  await vi.advanceTimersByTimeAsync(200_000);
  expect(tries).toEqual([0, 1, 3, 7, 15, 31, 63, 123, 183]);
  failure = undefined;
  await vi.advanceTimersByTimeAsync(60_000);
  expect(ids()).toEqual(['0', '1', '2']);
  expect(log).toEqual([expect.stringContaining('tried again: refused'), expect.stringContaining('works again')]);
});

test('a message that is refused for good does not hold up the next', async () => {
  const { outbox, ids, log } = outboxFor(({ alerts }) =>
    alerts[0].id === '0' ? { reason: '400', isFinal: true } : undefined,
  );
  outbox.add(numbered(2));
  await vi.advanceTimersByTimeAsync(0);
  expect([ids(), log]).toEqual([['1'], [expect.stringContaining('not sent again')]]);
});

test('300 alerts at once are one message, with the critical one on top', async () => {
  const { outbox, taken } = outboxFor();
  outbox.add([...numbered(299), notice({ severity: 'critical', summary: 'The disk is full.' })]);
  await vi.advanceTimersByTimeAsync(0);
  expect(taken).toMatchObject([{ state: 'raised', severity: 'mixed', alerts: { length: 300 } }]);
  const lines = taken[0].text.split('\n');
  expect(lines.slice(0, 2)).toEqual(['DHCP on dhcp1: 300 raised, 0 cleared.', 'CRITICAL: The disk is full.']);
  expect(lines.at(-1)).toContain('and 290 more');
});

test('300 alerts in five minutes are a burst and then a message a minute, and none is lost', async () => {
  const { outbox, taken, ids } = outboxFor();
  const all = numbered(300);
  for (const each of all) {
    outbox.add([each]);
    await vi.advanceTimersByTimeAsync(1000);
  }
  await vi.advanceTimersByTimeAsync(60_000);
  expect(taken.length).toBeLessThanOrEqual(26);
  expect(ids()).toEqual(all.map(({ id }) => id));
});

test('what waits is bounded', () => {
  const { outbox, log } = outboxFor(() => ({ reason: 'refused', isFinal: false }));
  for (let round = 0; round < 3; round++) outbox.add(numbered(6000));
  expect([outbox.waiting.length, log]).toEqual([10_000, [expect.stringContaining('oldest are dropped')]]);
});
