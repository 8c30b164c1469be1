import { type Bytes, readUint, uint } from './bytes.js';

/** How an option space frames its options. */
export interface Framing {
  readonly codeWidth: number;
  /** 0: there is no length field, and a value runs to the end. */
  readonly lengthWidth: number;
}

export const AGENT_FRAMING: Framing = { codeWidth: 1, lengthWidth: 1 };

/** The sub-options in wire order. Of a repeated code the first counts. One that runs past the end is dropped. */
export function decodeSuboptions(data: Bytes, framing: Framing): Map<number, Bytes> {
  const { codeWidth, lengthWidth } = framing;
  const values = new Map<number, Bytes>();
  let at = 0;
  while (at + codeWidth <= data.length) {
    const code = readUint(data, at, codeWidth);
    at += codeWidth;
    // As in ISC dhcpd, code 0 is no padding: it ends the list.
    if (code === 0) break;
    const start = at + lengthWidth;
    if (start > data.length) break;
    at = lengthWidth ? start + readUint(data, at, lengthWidth) : data.length;
    if (at > data.length) break;
    if (!values.has(code)) values.set(code, data.slice(start, at));
  }
  return values;
}

/** Empty if the length field cannot express the value's length. */
export function encodeSuboption(code: number, value: Bytes, { codeWidth, lengthWidth }: Framing): Bytes {
  if (lengthWidth && value.length >= 256 ** lengthWidth) return '';
  return uint(code, codeWidth) + uint(value.length, lengthWidth) + value;
}
