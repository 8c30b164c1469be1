import { REASONS } from '../../../dhcp4/decision.js';
import { messageTypeName } from '../../../dhcp4/packet/message.js';
import type { Counters } from '../../service.js';

/** Outcomes in which a packet got an answer or needed none, or that are about no packet. */
const HANDLED: ReadonlySet<string> = new Set([
  'offered',
  'acknowledged',
  'informed',
  'bootp-answered',
  'query-answered',
  'released',
  'declined',
  'expired',
  'in-use',
  'wrong-network',
  'unavailable',
  'awaiting-name',
]);
const DROP_REASONS = [
  ...['malformed', 'unserved-interface', 'overloaded', 'ping-pending', 'not-stored', 'internal-error'],
  ...Object.keys(REASONS).filter((reason) => !HANDLED.has(reason)),
];

/** `always` are there from the start, so that a first message shows as a rise. */
export function byMessageType(counts: Float64Array, always: readonly string[] = []): Record<string, number> {
  const named = Object.fromEntries(always.map((name) => [name, 0]));
  for (const [type, count] of counts.entries())
    if (count > 0) named[messageTypeName(type)] = (named[messageTypeName(type)] ?? 0) + count;
  return named;
}

export const dropsOf = ({ outcomes }: Counters): Record<string, number> =>
  Object.fromEntries([
    ...DROP_REASONS.map((reason) => [reason, 0] as const),
    ...[...outcomes].filter(([reason]) => !HANDLED.has(reason)),
  ]);
