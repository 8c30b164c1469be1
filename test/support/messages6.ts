import { encodeMessage, encodeRelayLayer } from '../../src/dhcp6/packet/encode.js';
import { iaOption } from '../../src/dhcp6/packet/ia.js';
import type { RelayLayer } from '../../src/dhcp6/packet/message.js';
import type { Option } from '../../src/dhcp6/packet/options.js';
import { parseAddress6, UNSPECIFIED6 } from '../../src/wire/address6.js';

export const message6 = (type: number, ...options: Option[]) =>
  encodeMessage({ type, transactionId: 0x123456, options });

/** A Relay-forward or Relay-reply for the client fe80::a. */
export const relayed6 = (type: number, inner: string, fields: Partial<RelayLayer> = {}) =>
  encodeRelayLayer(
    { type, hopCount: 0, linkAddress: UNSPECIFIED6, peerAddress: parseAddress6('fe80::a'), options: [], ...fields },
    inner,
  );

export function iaPd(prefix: string, validLifetime: number) {
  const [address, length] = prefix.split('/');
  const lease = {
    address: parseAddress6(address),
    length: Number(length),
    preferredLifetime: 0,
    validLifetime,
    options: [],
  };
  return iaOption({ type: 'pd', iaid: 1, t1: 0, t2: 0, leases: [lease], options: [] });
}
