import type { Address6 } from '../../wire/address6.js';
import type { Options } from './options.js';

export const CLIENT_PORT = 546;
export const SERVER_PORT = 547;

/** ff02::1:2 */
export const ALL_RELAY_AGENTS_AND_SERVERS: Address6 = '\xff\x02\0\0\0\0\0\0\0\0\0\0\0\x01\0\x02';
/** ff05::1:3 */
export const ALL_SERVERS: Address6 = '\xff\x05\0\0\0\0\0\0\0\0\0\0\0\x01\0\x03';

/** The deepest nesting that is decoded. RFC 8415 has relay agents stop at a hop count of 8, and RFC 3315 at 32. */
export const MAX_RELAY_LAYERS = 33;

/** A message between a client and a server (RFC 8415 section 8). */
export interface Message {
  readonly type: number;
  /** 24 bits. */
  readonly transactionId: number;
  readonly options: Options;
}

/** A Relay-forward or a Relay-reply (RFC 8415 section 9), without the message that it carries. */
export interface RelayLayer {
  readonly type: number;
  readonly hopCount: number;
  readonly linkAddress: Address6;
  readonly peerAddress: Address6;
  /** All but the Relay Message option. */
  readonly options: Options;
}

export interface Packet {
  readonly message: Message;
  /** The one nearest the client first. Empty for a message that was not relayed. */
  readonly relays: readonly RelayLayer[];
}
