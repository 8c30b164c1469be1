import type { Vocabulary } from '../../../inspect/inspector.js';
import type { Counters, DropReason } from '../../service.js';

const DAEMON_DROPS: readonly DropReason[] = [
  'malformed',
  'unserved-interface',
  'overloaded',
  'ping-pending',
  'not-stored',
  'internal-error',
];

/** `always` are there even with a count of 0. */
export function byMessageType({ typeName }: Vocabulary, counts: Float64Array, always: readonly string[] = []) {
  const named = Object.fromEntries(always.map((name) => [name, 0]));
  for (const [type, count] of counts.entries())
    if (count > 0) named[typeName(type)] = (named[typeName(type)] ?? 0) + count;
  return named;
}

export function dropsOf({ reasons, handled }: Vocabulary, { outcomes }: Counters): Record<string, number> {
  const drops = [...DAEMON_DROPS, ...Object.keys(reasons), ...outcomes.keys()].filter((name) => !handled.has(name));
  return Object.fromEntries(drops.map((reason) => [reason, outcomes.get(reason) ?? 0]));
}

/** The counts since the start that the console charts. */
export function totalsOf(vocabulary: Vocabulary, counters: Counters) {
  const sum = (counts: Iterable<number>): number => [...counts].reduce((total, count) => total + count, 0);
  const sent = byMessageType(vocabulary, counters.sent);
  const countOf = (name: string): number => sent[name] ?? counters.outcomes.get(name) ?? 0;
  return {
    received: sum(counters.received),
    acknowledged: sum(vocabulary.acknowledged.map(countOf)),
    refused: sum(vocabulary.refused.map(countOf)),
    dropped: sum(Object.values(dropsOf(vocabulary, counters))),
  };
}
