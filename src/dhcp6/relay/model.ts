import type { Address6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { messageTypeName } from '../packet/message-types.js';

export interface RelayRules {
  readonly maxHops: number;
  /** Where servers and other relay agents listen. */
  readonly serverPort: number;
  readonly addsInterfaceId: boolean;
  readonly subscriberId: Bytes | undefined;
  /** Whether servers are asked to answer to the port that the message came from (RFC 8357). */
  readonly usesRelayPort: boolean;
}

/** An interface with clients, or with relay agents that are nearer to them. */
export interface LowerLink {
  readonly name: Bytes;
  readonly interfaceId: Bytes;
  /** Undefined while the interface has no global address. */
  readonly linkAddress: Address6 | undefined;
}

export interface Received {
  readonly data: Bytes;
  readonly source: Address6;
  readonly sourcePort: number;
}

export type DropReason =
  'malformed' | 'wrong-direction' | 'unknown-type' | 'too-many-hops' | 'no-link-address' | 'unknown-link';

export interface Drop {
  readonly kind: 'drop';
  readonly reason: DropReason;
  readonly logLine: Bytes;
}

export const drop = (reason: DropReason, logLine: Bytes): Drop => ({ kind: 'drop', reason, logLine });

/** For a type of message that does not travel this way. */
export function dropType(type: number, way: string): Drop {
  const name = messageTypeName(type);
  return name
    ? drop('wrong-direction', `Discarding ${name} ${way}.`)
    : drop('unknown-type', `Unknown ${type} type ${way}.`);
}
