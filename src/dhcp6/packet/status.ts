import { type Bytes, readUint16, uint16 } from '../../wire/bytes.js';
import { Code } from './option-codes.js';
import { findOption, type Option, type Options } from './options.js';

/** RFC 8415 section 21.13, and RFC 5007 section 4.1.3. */
export const StatusCode = {
  success: 0,
  unspecFail: 1,
  noAddrsAvail: 2,
  noBinding: 3,
  notOnLink: 4,
  useMulticast: 5,
  noPrefixAvail: 6,
  unknownQueryType: 7,
  malformedQuery: 8,
  notConfigured: 9,
  notAllowed: 10,
} as const;

export interface Status {
  readonly code: number;
  /** UTF-8. */
  readonly text: Bytes;
}

const NAMES: ReadonlyMap<number, string> = new Map(
  Object.entries(StatusCode).map(([key, code]) => [code, key.charAt(0).toUpperCase() + key.slice(1)]),
);

/** As the RFCs write it, such as `NoAddrsAvail`. */
export const statusName = (code: number): string => NAMES.get(code) ?? `status ${code}`;

export const statusOption = (code: number, text: Bytes): Option => ({ code: Code.status, value: uint16(code) + text });

const SUCCESS: Status = { code: StatusCode.success, text: '' };

/** No Status Code option means success. One that is cut short counts as a failure. */
export function statusOf(options: Options): Status {
  const value = findOption(options, Code.status);
  if (value === undefined) return SUCCESS;
  return { code: value.length < 2 ? StatusCode.unspecFail : readUint16(value), text: value.slice(2) };
}
