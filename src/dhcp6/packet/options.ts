import { ByteWriter } from '../../wire/byte-writer.js';
import { type Bytes, readUint16 } from '../../wire/bytes.js';

export interface Option {
  readonly code: number;
  readonly value: Bytes;
}

/** In the order of the packet, with repeats and unknown codes. */
export type Options = readonly Option[];

export const NO_OPTIONS: Options = [];

const CODE_SIZE = 2;
const HEADER_SIZE = 4;

/**
 * The options from byte `start` on, or undefined if one runs past the end. As with ISC, code 0 ends the list and one
 * stray byte is ignored, so padding does no harm.
 */
export function decodeOptions(raw: Bytes, start = 0): Option[] | undefined {
  const options: Option[] = [];
  for (let at = start; at + CODE_SIZE <= raw.length; ) {
    const code = readUint16(raw, at);
    if (code === 0) break;
    if (at + HEADER_SIZE > raw.length) return undefined;
    const end = at + HEADER_SIZE + readUint16(raw, at + CODE_SIZE);
    if (end > raw.length) return undefined;
    options.push({ code, value: raw.slice(at + HEADER_SIZE, end) });
    at = end;
  }
  return options;
}

/** A value that overflows the length field also overflows a datagram, so the socket refuses the result. */
export function writeOptions(writer: ByteWriter, options: Options): ByteWriter {
  for (const { code, value } of options) writer.uint16(code).uint16(value.length).bytes(value);
  return writer;
}

const writer = new ByteWriter();

export const encodeOptions = (options: Options): Bytes => writeOptions(writer.start(), options).end();

export const encodeOption = (code: number, value: Bytes): Bytes => encodeOptions([{ code, value }]);

/** The value of the first option with this code. A list is so short that a scan costs less than an index. */
export function findOption(options: Options, code: number): Bytes | undefined {
  for (const option of options) if (option.code === code) return option.value;
  return undefined;
}

/** The codes in an Option Request or an Echo Request option. An odd byte at the end is ignored. */
export function decodeCodeList(value: Bytes): number[] {
  const codes: number[] = [];
  for (let at = 0; at + CODE_SIZE <= value.length; at += CODE_SIZE) codes.push(readUint16(value, at));
  return codes;
}
