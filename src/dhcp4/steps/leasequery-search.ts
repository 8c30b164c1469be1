import { formatAddress } from '../../wire/address.js';
import { type Bytes, colonHex, isPrintable } from '../../wire/bytes.js';
import type { Exchange } from '../exchange.js';
import { type Lease, unusedLease } from '../leases/lease.js';

const MAX_LOGGED_TEXT = 57;
const MAX_LOGGED_OCTETS = 20;

export interface QueryResult {
  /** What was asked about, for the log. */
  readonly subject: Bytes;
  readonly lease: Lease | undefined;
  /** The client's other leases in force. */
  readonly others: readonly Lease[];
}

/** RFC 4388 section 6.4.1: by address, or else by client identifier, or else by hardware address. */
export function runQuery({ message, client, leases, policy, hardwareText }: Exchange): QueryResult {
  const { ciaddr } = message;
  if (ciaddr) {
    const lease = leases.get(ciaddr);
    const isOurs = lease?.state === 'active' || policy.ranges.find(ciaddr) !== undefined;
    const subject = `IP ${formatAddress(ciaddr)}`;
    return { subject, lease: isOurs ? (lease ?? unusedLease(ciaddr)) : undefined, others: [] };
  }
  return client.uid
    ? latestOf(leases.withUid(client.uid), `client-id ${describeIdentifier(client.uid)}`)
    : latestOf(leases.withHardware(client.hardware), `MAC address ${hardwareText}`);
}

/** The lease in force that its client used last, or else the one that ended last. */
function latestOf(leases: readonly Lease[], subject: Bytes): QueryResult {
  const byEnd = leases.toSorted((a, b) => b.ends - a.ends);
  const active = byEnd.filter(({ state }) => state === 'active');
  const lease = active.toSorted((a, b) => b.cltt - a.cltt)[0] ?? byEnd[0];
  return { subject, lease, others: active.filter((other) => other !== lease) };
}

const describeIdentifier = (uid: Bytes): Bytes =>
  isPrintable(uid) ? `"${uid.slice(0, MAX_LOGGED_TEXT)}"` : colonHex(uid.slice(0, MAX_LOGGED_OCTETS));
