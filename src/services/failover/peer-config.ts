import type { Role } from '../../dhcp4/failover/rules.js';
import type { FailoverDeclaration } from '../../language/syntax.js';
import { type Bytes, uint8 } from '../../wire/bytes.js';

/** A `failover peer` declaration with its defaults filled in. Times are seconds. */
export interface PeerConfig {
  readonly name: Bytes;
  readonly role: Role;
  readonly port: number;
  readonly peerPort: number;
  readonly maxResponseDelay: number;
  readonly maxUnacked: number;
  /** A secondary uses its own only until it has learnt the primary's. */
  readonly mclt: number;
  readonly buckets: Bytes;
  readonly loadBalanceMaxSeconds: number;
  /** 0 is never. */
  readonly autoPartnerDown: number;
  readonly misbalancePercent: number;
  readonly ownershipPercent: number;
  readonly minBalance: number;
  readonly maxBalance: number;
}

export const BUCKET_BYTES = 32;
const DEFAULT_PORT = 647;

const firstBuckets = (count: number): Bytes =>
  Array.from({ length: BUCKET_BYTES }, (_, at) => uint8(2 ** Math.min(Math.max(count - 8 * at, 0), 8) - 1)).join('');

/** As in ISC dhcpd, a value of 0 stands for the default. */
export const peerConfigOf = ({ name, role, hba, numbers }: FailoverDeclaration): PeerConfig => ({
  name,
  role,
  port: numbers.port || DEFAULT_PORT,
  peerPort: numbers['peer port'] || DEFAULT_PORT,
  maxResponseDelay: numbers['max-response-delay'] || 20,
  maxUnacked: numbers['max-unacked-updates'] || 100,
  mclt: numbers.mclt || 3600,
  buckets: hba ?? firstBuckets(numbers.split ?? 0),
  loadBalanceMaxSeconds: numbers['load balance max seconds'] ?? 0,
  autoPartnerDown: numbers['auto-partner-down'] ?? 0,
  misbalancePercent: numbers['max-lease-misbalance'] || 15,
  ownershipPercent: numbers['max-lease-ownership'] || 10,
  minBalance: numbers['min-balance'] || 60,
  maxBalance: numbers['max-balance'] || 3600,
});

/** What the partner is told only when a connection opens. */
export const announcedSettings = ({ role, maxResponseDelay, maxUnacked, mclt, buckets }: PeerConfig): string =>
  JSON.stringify([maxResponseDelay, maxUnacked, role === 'primary' && [mclt, buckets]]);
