import { type Bytes, readUint, uint } from './bytes.js';

/** How an option space frames its options. */
export interface Framing {
  readonly codeWidth: number;
  /** 0: there is no length field, and a value runs to the end. */
  readonly lengthWidth: number;
  /** Whether code 0 is padding and the highest code ends the list. Otherwise code 0 ends it. */
  readonly hasEndMark: boolean;
}

export const AGENT_FRAMING: Framing = { codeWidth: 1, lengthWidth: 1, hasEndMark: false };

/** The sub-options in wire order. Of a repeated code the first counts. One that runs past the end is dropped. */
export function decodeSuboptions(data: Bytes, framing: Framing): Map<number, Bytes> {
  const { codeWidth, lengthWidth, hasEndMark } = framing;
  const values = new Map<number, Bytes>();
  let at = 0;
  while (at + codeWidth <= data.length) {
    const code = readUint(data, at, codeWidth);
    at += codeWidth;
    if (code === (hasEndMark ? 256 ** codeWidth - 1 : 0)) break;
    if (code === 0) continue;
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
