import type { Family } from '../../engine/family.js';
import type { IpVersion } from '../../language/option-registry.js';
import type { LeaseKey } from '../../leases/record.js';
import type { Bytes } from '../../wire/bytes.js';

/**
 * - `granted`: this server has sent the reply that gives the address.
 * - `renewed`: the same, to a client that had it. Such a request may bypass the relay, so what it lacks is unknown.
 * - `stored`: the lease table has it, from the lease file, another server or an administrator.
 * - `absent`: the lease table has no holder for it, since some time that the history may have missed.
 *
 * The others end a lease before its time.
 */
export const EVENTS = ['granted', 'renewed', 'stored', 'absent', 'released', 'declined', 'ended'] as const;
export type SightingEvent = (typeof EVENTS)[number];

/** What the server has learnt of an address or a prefix. Times are seconds since 1970. Unknown bytes are empty. */
export interface Sighting {
  event: SightingEvent;
  address: LeaseKey;
  /** In bits. */
  length: number;
  isFixed: boolean;
  /** When the client got it or lost it. */
  time: number;
  ends: number;
  /** The client's last transaction. */
  seen: number;
  /** The transaction ID, which the copies of a request from several relays share. */
  request: number;
  mac: Bytes;
  /** Option 61, or the DUID. */
  client: Bytes;
  name: Bytes;
  host: Bytes;
  vendor: Bytes;
  /** The relay's address as text, or the name of the server's interface. */
  via: Bytes;
  circuit: Bytes;
  remote: Bytes;
}

export const newSighting = (event: SightingEvent, address: LeaseKey, length: number, time: number): Sighting => ({
  event,
  address,
  length,
  isFixed: false,
  time,
  ends: time,
  seen: time,
  request: 0,
  mac: '',
  client: '',
  name: '',
  host: '',
  vendor: '',
  via: '',
  circuit: '',
  remote: '',
});

/** What the history needs to know of DHCPv4 or DHCPv6. All of it runs on the packet path. */
export interface Witness<F extends Family> {
  readonly ipVersion: IpVersion;
  isSameHolder(a: F['lease'], b: F['lease']): boolean;
  /** What a reply that is being sent gives to its client. */
  grants(decision: F['decision'], request: F['request'], table: F['table'], now: number): readonly Sighting[];
  /** A fixed address has no lease that would change, so its release or decline shows only in the request. */
  fixedGivenBack(decision: F['decision'], request: F['request'], now: number): readonly Sighting[];
  /** The lease and its holder, as `stored`. Undefined if the record does not name its real holder. */
  ofLease(lease: F['lease']): Sighting | undefined;
  /** When a lease that is not active stopped being so. */
  endOf(lease: F['lease']): number;
}

export const NO_SIGHTINGS: readonly Sighting[] = [];
