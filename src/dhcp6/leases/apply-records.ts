import { NEVER } from '../../language/dates.js';
import { type Damage, withoutStrings } from '../../leases/record-reader.js';
import { formatAddress6, formatPrefix6, parseAddress6 } from '../../wire/address6.js';
import { isHeld, isSameIa, type Lease6, placeholderIa, unusedLease6 } from './lease.js';
import type { LeaseTable6 } from './lease-table.js';
import type { IaRecord, ParsedIa } from './parse-ia.js';

const QUARANTINE_SECONDS = 86400;
/** The whole address must be there, up to the space or brace behind it. */
const LEASE_START = /\bia(?:addr\s+([\da-f:.]+)|prefix\s+([\da-f:.]+)\/(\d+))(?=[\s{])/gi;

/** A record replaces all that its IA had, and takes over the addresses that it holds. */
export function applyRecord(table: LeaseTable6, { ia, leases }: IaRecord): void {
  const earlier = table.ofIa(ia);
  const kept = earlier.length > 0 ? new Set(leases.map(({ address }) => address)) : undefined;
  for (const { address } of earlier) if (!kept?.has(address)) table.delete(address);
  for (const lease of leases) {
    // An IA may go on listing an ended lease whose address another has by now.
    const current = isHeld(lease.state) ? undefined : table.get(lease.address);
    if (!current || !isHeld(current.state) || isSameIa(current, ia)) table.put(lease);
  }
}

/** The addresses in a damaged record that the parser did not reach. */
function* unparsedLeases({ text, remains }: Damage<ParsedIa>): Generator<Lease6> {
  const parsed = new Set(remains?.leases.map(({ address }) => address));
  for (const [, single, prefix, bits = '128'] of withoutStrings(text).matchAll(LEASE_START)) {
    const address = parseAddress6(single ?? prefix ?? '');
    const length = Number(bits);
    if (!address || parsed.has(address) || length < 1 || length > 128) continue;
    const isOfIa = remains && (remains.ia.kind === 'pd') === (prefix !== undefined);
    yield unusedLease6(isOfIa ? remains.ia : placeholderIa(prefix ? 'pd' : 'na', address), { address, length });
  }
}

/**
 * A damaged record ends no lease, and may stand for leases in force, so its addresses must not go to anybody else.
 * Returns what was done, for the report.
 */
export function salvageRecord(table: LeaseTable6, damage: Damage<ParsedIa>, now: number): string {
  const { remains } = damage;
  const held: string[] = [];
  const hold = (lease: Lease6, isComplete: boolean): void => {
    if (isComplete && !isHeld(lease.state)) return;
    const earlier = table.get(lease.address);
    const holder = earlier && isHeld(earlier.state) ? earlier : undefined;
    const guess = isComplete ? 0 : Math.min(now + Math.max(lease.valid, QUARANTINE_SECONDS), NEVER);
    const kept = isComplete ? lease : (holder ?? lease);
    const state = isHeld(kept.state) ? kept.state : 'active';
    table.put({ ...kept, state, ends: Math.max(lease.ends, holder?.ends ?? 0, guess), unsaved: true });
    held.push(lease.kind === 'pd' ? formatPrefix6(lease) : formatAddress6(lease.address));
  };
  for (const lease of remains?.leases ?? []) hold(lease, !remains?.incomplete.has(lease));
  for (const lease of unparsedLeases(damage)) hold(lease, false);
  const notes = damage.isTorn ? ['this last record was cut off'] : [];
  if (held.length === 1) notes.push(`${held[0]} is held back for whoever may have it`);
  if (held.length > 1) notes.push(`${held[0]} and ${held.length - 1} more are held back for whoever may have them`);
  return notes.length > 0 ? `(${notes.join(', and ')})` : '';
}
