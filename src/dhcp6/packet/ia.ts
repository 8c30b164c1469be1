import { type Prefix6, readAddress6 } from '../../wire/address6.js';
import { ByteWriter } from '../../wire/byte-writer.js';
import { type Bytes, readUint32 } from '../../wire/bytes.js';
import { Code } from './option-codes.js';
import { decodeOptions, NO_OPTIONS, type Option, type Options, writeOptions } from './options.js';

// Identity associations: RFC 8415 sections 21.4 to 21.6, 21.21 and 21.22.

export const INFINITE_LIFETIME = 0xffffffff;

export type IaType = 'na' | 'ta' | 'pd';

/** An IA Address option, whose `length` is 128, or an IA Prefix option. A prefix is as sent: any length, any host bits. */
export interface IaLease extends Prefix6 {
  readonly preferredLifetime: number;
  readonly validLifetime: number;
  readonly options: Options;
}

export interface Ia {
  readonly type: IaType;
  /** Unsigned, read in network byte order. */
  readonly iaid: number;
  /** 0 in an IA_TA, which has no T1 and T2. */
  readonly t1: number;
  readonly t2: number;
  /** The prefixes of an IA_PD, or the addresses of another. */
  readonly leases: readonly IaLease[];
  /** The rest, such as a status. */
  readonly options: Options;
}

export type MalformedIa = 'malformed IA' | 'malformed IA address' | 'malformed IA prefix';

export const IA_CODES = { na: Code.iaNa, ta: Code.iaTa, pd: Code.iaPd } as const;

const IAID_SIZE = 4;
const IAID_AND_TIMES_SIZE = 12;
const AddressOffset = { preferred: 16, valid: 20, options: 24 } as const;
const PrefixOffset = { preferred: 0, valid: 4, length: 8, address: 9, options: 25 } as const;

export const iaTypeOf = (code: number): IaType | undefined =>
  code === Code.iaNa ? 'na' : code === Code.iaPd ? 'pd' : code === Code.iaTa ? 'ta' : undefined;

// ISC reads no options inside an address or a prefix, so a fault there is no reason to refuse the client.
const trailingOptions = (value: Bytes, start: number): Options =>
  (value.length > start && decodeOptions(value, start)) || NO_OPTIONS;

export function decodeIaAddress(value: Bytes): IaLease | 'malformed IA address' {
  if (value.length < AddressOffset.options) return 'malformed IA address';
  return {
    address: readAddress6(value, 0),
    length: 128,
    preferredLifetime: readUint32(value, AddressOffset.preferred),
    validLifetime: readUint32(value, AddressOffset.valid),
    options: trailingOptions(value, AddressOffset.options),
  };
}

export function decodeIaPrefix(value: Bytes): IaLease | 'malformed IA prefix' {
  if (value.length < PrefixOffset.options) return 'malformed IA prefix';
  return {
    address: readAddress6(value, PrefixOffset.address),
    length: value.charCodeAt(PrefixOffset.length),
    preferredLifetime: readUint32(value, PrefixOffset.preferred),
    validLifetime: readUint32(value, PrefixOffset.valid),
    options: trailingOptions(value, PrefixOffset.options),
  };
}

export function decodeIa(type: IaType, value: Bytes): Ia | MalformedIa {
  const hasTimes = type !== 'ta';
  const start = hasTimes ? IAID_AND_TIMES_SIZE : IAID_SIZE;
  const options = value.length >= start && decodeOptions(value, start);
  if (!options) return 'malformed IA';
  const leases: IaLease[] = [];
  let kept = 0;
  for (const option of options) {
    if (option.code === (type === 'pd' ? Code.iaPrefix : Code.iaAddress)) {
      const lease = type === 'pd' ? decodeIaPrefix(option.value) : decodeIaAddress(option.value);
      if (typeof lease === 'string') return lease;
      leases.push(lease);
    } else options[kept++] = option;
  }
  options.length = kept;
  const t1 = hasTimes ? readUint32(value, 4) : 0;
  const t2 = hasTimes ? readUint32(value, 8) : 0;
  return { type, iaid: readUint32(value), t1, t2, leases, options };
}

/** Every IA among a message's options, in their order. */
export function decodeIas(options: Options): Ia[] | MalformedIa {
  const ias: Ia[] = [];
  for (const { code, value } of options) {
    const type = iaTypeOf(code);
    if (!type) continue;
    const ia = decodeIa(type, value);
    if (typeof ia === 'string') return ia;
    ias.push(ia);
  }
  return ias;
}

const writer = new ByteWriter();

export function encodeIaAddress({ address, preferredLifetime, validLifetime, options }: IaLease): Bytes {
  writer.start().bytes(address).uint32(preferredLifetime).uint32(validLifetime);
  return writeOptions(writer, options).end();
}

export function encodeIaPrefix({ address, length, preferredLifetime, validLifetime, options }: IaLease): Bytes {
  writer.start().uint32(preferredLifetime).uint32(validLifetime).uint8(length).bytes(address);
  return writeOptions(writer, options).end();
}

export function iaOption({ type, iaid, t1, t2, leases, options }: Ia): Option {
  const leaseOptions = leases.map((lease) =>
    type === 'pd'
      ? { code: Code.iaPrefix, value: encodeIaPrefix(lease) }
      : { code: Code.iaAddress, value: encodeIaAddress(lease) },
  );
  writer.start().uint32(iaid);
  if (type !== 'ta') writer.uint32(t1).uint32(t2);
  return { code: IA_CODES[type], value: writeOptions(writeOptions(writer, leaseOptions), options).end() };
}
