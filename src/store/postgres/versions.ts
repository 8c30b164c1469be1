import type { Lease } from '../../dhcp4/leases/lease.js';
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

export interface Version {
  readonly lease: Lease;
  readonly origin: number;
}

/** An offer is not stored, and says nothing about when the address's last holder was heard. */
const lastHeard = ({ unsaved, state, cltt }: Lease): number => (unsaved && state !== 'active' ? 0 : cltt);

/** A server that knows only the restored rows may end a lease that has been renewed or passed on since the backup. */
function outlives(lease: Lease, other: Lease): boolean {
  if (lease.state !== 'active' || other.state === 'active') return false;
  // Its holder has answered the ping before an offer.
  const wasPinged = other.state === 'abandoned' && other.cltt > lease.cltt && other.starts < lease.ends;
  return wasPinged || lease.cltt > lastHeard(other);
}

/** Of two records of an address, neither of which is known to stem from the other. */
export function isNewer(a: Version, b: Version): boolean {
  if (outlives(a.lease, b.lease)) return true;
  return !outlives(b.lease, a.lease) && a.origin > b.origin;
}
