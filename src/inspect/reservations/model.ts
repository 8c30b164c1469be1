import type { Family } from '../../engine/family.js';
import type { HostRecord } from '../../engine/stored/host-record.js';
import type { Site } from '../../engine/stored/reservations.js';
import type { Work } from '../../language/work.js';
import type { LeaseKey } from '../../leases/record.js';
import type { Host, Network } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';

/** An address, or a prefix to delegate. */
export interface Fixed {
  readonly first: LeaseKey;
  readonly last: LeaseKey;
  /** Set for a prefix. */
  readonly length?: number | undefined;
  readonly text: string;
}

/** What is not known of it is empty. */
export interface Device {
  /** The hardware type's byte, then the address. */
  readonly hardware: Bytes;
  /** The client identifier, or the DUID. */
  readonly uid: Bytes;
}

/** A device that nobody else may take an address from. */
export interface Holder extends Device {
  readonly fixed: Fixed;
  readonly how: 'leased' | 'on offer' | 'marked as reserved';
  readonly ends: number;
  readonly hostname: Bytes;
  readonly isInDns?: boolean;
}

/** What planning a reservation needs to know of one protocol, in one config. Bad input throws a `Refusal`. */
export interface Addressing {
  parse(text: string): Fixed;
  fixedOf(host: Host): Fixed[];
  /** Undefined for a prefix, which goes with its router to any link. */
  networkOf(fixed: Fixed): Network | undefined;
  /** Why no device can have it: the end of a sentence about it. */
  whyUnfit(fixed: Fixed): string | undefined;
  /** Prepares the search for a host that has, or overlaps, an address. */
  indexHosts(): Work<(fixed: Fixed) => Host | undefined>;
  hostsOf(device: Device): Host[];
  deviceOf(host: Host): Device;
  holdersOf(fixed: Fixed): Holder[];
  leasesOf(device: Device): Holder[];
  /** The fields of a record that give these addresses. */
  toRecord(fixed: readonly Fixed[]): Partial<HostRecord>;
}

export type AddressingIn<F extends Family> = (site: Site<F>, links: readonly F['request']['link'][]) => Addressing;

export const isSameDevice = (a: Device, b: Device): boolean =>
  (a.hardware !== '' && a.hardware === b.hardware) || (a.uid !== '' && a.uid === b.uid);

export const isPrefix = ({ length }: Fixed): boolean => length !== undefined;
