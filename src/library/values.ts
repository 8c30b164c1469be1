import type { Bytes } from '../wire/bytes.js';

// Conversions and checks of what other programs pass in.

export const toBytes = (data: Uint8Array): Bytes => Buffer.from(data).toString('latin1');

export const fromBytes = (bytes: Bytes): Uint8Array => new Uint8Array(Buffer.from(bytes, 'latin1'));

export function refuse(field: string, value: unknown, wanted: string): never {
  throw new RangeError(`${field} is ${JSON.stringify(value)}, and must be ${wanted}.`);
}

export function wholeNumber(field: string, value: number, bits: number): number {
  const fits = Number.isInteger(value) && value >= 0 && value < 2 ** bits;
  return fits ? value : refuse(field, value, `a whole number from 0 to ${2 ** bits - 1}`);
}

export const checkedIpVersion = (ipVersion: number = 4): 4 | 6 =>
  ipVersion === 4 || ipVersion === 6 ? ipVersion : refuse('ipVersion', ipVersion, '4 or 6');
