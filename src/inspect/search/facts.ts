import type { LeaseKey } from '../../leases/record.js';
import { type Variable, variableOf } from '../../leases/variables.js';
import type { Bytes } from '../../wire/bytes.js';

/** Addresses of either protocol, from the first to the last. */
export interface Span<Key extends LeaseKey = LeaseKey> {
  readonly first: Key;
  readonly last: Key;
}

/** What a lease, a host or a packet holds, in the form that searches test. What is not known is empty or absent. */
export interface Facts {
  readonly spans: readonly Span[];
  readonly mac: Bytes;
  readonly duid?: Bytes;
  readonly clientId?: Bytes;
  readonly name?: Bytes;
  /** A host can have several names. */
  readonly dnsNames?: readonly Bytes[];
  readonly circuitId?: Bytes;
  readonly remoteId?: Bytes;
  /** The relay's address, or the server's interface. */
  readonly relay?: string;
  readonly vendorClass?: Bytes;
  readonly variables?: readonly Variable[];
  /** The name of the shared network, or else the subnet. */
  readonly network?: Bytes;
  /** Of an event: the types of its messages, and its outcome. */
  readonly message?: string;
  /** All that the client sent, in one piece. One look at it spares unpacking most of the rows of a table. */
  readonly packed?: Bytes;
}

function textVariable(variables: readonly Variable[], name: string): Bytes {
  const value = variableOf({ variables }, name);
  return typeof value === 'string' ? value : '';
}

export const vendorClassIn = (variables: readonly Variable[]): Bytes =>
  textVariable(variables, 'vendor-class-identifier');

export const dnsNamesIn = (variables: readonly Variable[]): Bytes[] =>
  variables.length > 0 ? [textVariable(variables, 'ddns-fwd-name')].filter(Boolean) : [];
