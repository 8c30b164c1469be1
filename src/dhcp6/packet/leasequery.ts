import type { Address6 } from '../../wire/address6.js';
import { type Bytes, readUint32, uint8, uint32 } from '../../wire/bytes.js';
import { decodeIaAddress, decodeIaPrefix, encodeIaAddress, encodeIaPrefix, type IaLease } from './ia.js';
import { Code } from './option-codes.js';
import { decodeOptions, encodeOption, encodeOptions, findOption, type Option, type Options } from './options.js';

// The options of RFC 5007 section 4.1.2.

export const QueryType = { byAddress: 1, byClientId: 2 } as const;

export interface Query {
  readonly type: number;
  /** The unspecified address means any link. */
  readonly linkAddress: Address6;
  readonly options: Options;
}

export interface ClientData {
  readonly clientId: Bytes;
  readonly addresses: readonly IaLease[];
  readonly prefixes: readonly IaLease[];
  readonly secondsSinceLastTransaction: number;
}

const QUERY_OPTIONS = 17;

export function decodeQuery(value: Bytes): Query | 'malformed query' {
  const options = value.length >= QUERY_OPTIONS && decodeOptions(value, QUERY_OPTIONS);
  if (!options) return 'malformed query';
  return { type: value.charCodeAt(0), linkAddress: value.slice(1, QUERY_OPTIONS), options };
}

export const queryOption = ({ type, linkAddress, options }: Query): Option => ({
  code: Code.leasequery,
  value: uint8(type) + linkAddress + encodeOptions(options),
});

export function decodeClientData(value: Bytes): ClientData | 'malformed client data' {
  const options = decodeOptions(value) ?? [];
  const clientId = findOption(options, Code.clientId);
  const age = findOption(options, Code.clientLastTransactionTime);
  if (clientId === undefined || age?.length !== 4) return 'malformed client data';
  const addresses: IaLease[] = [];
  const prefixes: IaLease[] = [];
  for (const option of options) {
    const isAddress = option.code === Code.iaAddress;
    if (!isAddress && option.code !== Code.iaPrefix) continue;
    const lease = isAddress ? decodeIaAddress(option.value) : decodeIaPrefix(option.value);
    if (typeof lease === 'string') return 'malformed client data';
    (isAddress ? addresses : prefixes).push(lease);
  }
  return { clientId, addresses, prefixes, secondsSinceLastTransaction: readUint32(age) };
}

export function clientDataOption(data: ClientData): Option {
  let value = encodeOption(Code.clientId, data.clientId);
  for (const lease of data.addresses) value += encodeOption(Code.iaAddress, encodeIaAddress(lease));
  for (const lease of data.prefixes) value += encodeOption(Code.iaPrefix, encodeIaPrefix(lease));
  value += encodeOption(Code.clientLastTransactionTime, uint32(data.secondsSinceLastTransaction));
  return { code: Code.clientData, value };
}
