import type { Bytes } from '../../../wire/bytes.js';
import { BUCKET_BYTES, type PeerConfig } from '../peer-config.js';
import { encodeMessage, encodeOptions, type Message, type Options, Type } from './messages.js';
import { type Refusal, refusal } from './rejections.js';

// The primary opens with CONNECT, whichever side has dialled, and the secondary answers with CONNECTACK.

/** A partner with this vendor name accepts many addresses in one BNDUPD. */
export const VENDOR = 'dhcpd-ts';
export const MAX_SKEW_SECONDS = 60;
const VERSION = 1;
const TLS_REQUIRED = 2;

const connectOptions = ({ name, maxUnacked, maxResponseDelay }: PeerConfig): Options => ({
  name,
  maxUnacked,
  receiveTimer: maxResponseDelay,
  vendor: VENDOR,
  version: VERSION,
});

export function connectMessage(config: PeerConfig, now: number): Bytes {
  const options = { ...connectOptions(config), tlsRequest: 0, mclt: config.mclt, buckets: config.buckets };
  return encodeMessage(Type.CONNECT, now, 0, encodeOptions(options));
}

export const connectAckMessage = (config: PeerConfig, { xid }: Message, now: number): Bytes =>
  encodeMessage(Type.CONNECTACK, now, xid, encodeOptions({ ...connectOptions(config), tlsReply: 0 }));

/** The answer to a CONNECT or a CONNECTACK that is not accepted. */
export function rejectionMessage({ type, xid, parts: [{ name }] }: Message, refused: Refusal, now: number): Bytes {
  return type === Type.CONNECT
    ? encodeMessage(
        Type.CONNECTACK,
        now,
        xid,
        encodeOptions({ name: name?.slice(0, 255), version: VERSION, ...refused }),
      )
    : encodeMessage(Type.DISCONNECT, now, xid, encodeOptions(refused));
}

/** What is wrong with a partner's CONNECT or CONNECTACK, if anything is. */
export function findFault(
  { role, name }: PeerConfig,
  { type, time, parts: [fields] }: Message,
  now: number,
): Refusal | undefined {
  if (fields.name !== name) return refusal('invalidPartner', 'unknown failover relationship name');
  if ((type === Type.CONNECT) === (role === 'primary')) return refusal('invalidPartner', `both servers are ${role}`);
  if (Math.abs(now - time) > MAX_SKEW_SECONDS) return refusal('timeMismatch', 'time offset too large');
  if ((fields.version ?? VERSION) !== VERSION) return refusal('versionMismatch', 'protocol version mismatch');
  if (type !== Type.CONNECT) return undefined;
  if (fields.tlsRequest === TLS_REQUIRED) return refusal('tlsUnsupported', 'TLS not supported');
  if (fields.buckets?.length !== BUCKET_BYTES) return refusal('bucketConflict', 'invalid HBA');
  return fields.mclt ? undefined : refusal('invalidMclt', 'no MCLT provided');
}
