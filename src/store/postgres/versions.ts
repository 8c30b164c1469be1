import type { LeaseRecord } from '../../leases/record.js';
import type { Bytes } from '../../wire/bytes.js';

// A record's origin is the revision that first stored it. One that is written again after a restore gets a new
// revision, so it carries its origin in a last line, which is a comment to every reader of dhcpd.leases.

const ORIGIN = '# first stored as revision ';
const ORIGIN_LINE = new RegExp(`(?<=\\n)${ORIGIN}(\\d+)\\n$`);

export const withOrigin = (record: Bytes, origin: number | undefined): Bytes =>
  origin === undefined ? record : `${record}${ORIGIN}${origin}\n`;

export function splitOrigin(stored: Bytes, revision: number): { record: Bytes; origin: number } {
  const match = stored.endsWith('}\n') ? null : ORIGIN_LINE.exec(stored);
  return match
    ? { record: stored.slice(0, match.index), origin: Number(match[1]) }
    : { record: stored, origin: revision };
}

interface Version {
  readonly lease: LeaseRecord;
  readonly origin: number;
}

/** An offer is not stored, and says nothing about when the address's last holder was heard. */
const lastHeard = ({ unsaved, state, cltt }: LeaseRecord): number => (unsaved && state !== 'active' ? 0 : cltt);

/** A server that knows only the restored rows may end a lease that has been renewed or passed on since the backup. */
function outlives(lease: LeaseRecord, other: LeaseRecord): boolean {
  if (lease.state !== 'active' || other.state === 'active') return false;
  // The address was abandoned only because this lease's holder answered a ping.
  const wasPinged = other.state === 'abandoned' && other.cltt > lease.cltt && other.starts < lease.ends;
  return wasPinged || lease.cltt > lastHeard(other);
}

/** Compares two records of an address when neither is known to have been decided from the other. */
export function isNewer(a: Version, b: Version): boolean {
  if (outlives(a.lease, b.lease)) return true;
  return !outlives(b.lease, a.lease) && a.origin > b.origin;
}
