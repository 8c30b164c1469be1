import { type Bytes, readUint16, uint8, uint16 } from './bytes.js';

const MAX_LABEL = 63;
const MAX_NAME = 255;
const POINTER = 0xc000;

const labelsOf = (name: Bytes): Bytes[] => (name === '' || name === '.' ? [] : name.replace(/\.$/, '').split('.'));

export function isDomainName(name: Bytes): boolean {
  const labels = labelsOf(name);
  return labels.join('.').length + 2 <= MAX_NAME && labels.every(({ length }) => length > 0 && length <= MAX_LABEL);
}

/** RFC 1035 section 3.1, and with `compress` section 4.1.4 as RFC 3397 applies it. */
export function encodeDomainNames(names: readonly Bytes[], compress: boolean): Bytes {
  const offsets = new Map<string, number>();
  let data = '';
  for (const name of names) {
    const labels = labelsOf(name);
    let ending = '\0';
    for (const [index, label] of labels.entries()) {
      const suffix = labels.slice(index).join('.').toLowerCase();
      const earlier = offsets.get(suffix);
      if (earlier !== undefined) {
        ending = uint16(POINTER | earlier);
        break;
      }
      if (compress) offsets.set(suffix, data.length);
      data += uint8(label.length) + label;
    }
    data += ending;
  }
  return data;
}

/** One name without compression, which may lack its root. Undefined if it is malformed. */
export function joinLabels(data: Bytes): Bytes | undefined {
  const labels: Bytes[] = [];
  for (let at = 0; at < data.length && data.charCodeAt(at) !== 0; ) {
    const length = data.charCodeAt(at++);
    if (length > MAX_LABEL || at + length > data.length) return undefined;
    labels.push(data.slice(at, at + length));
    at += length;
  }
  return labels.join('.');
}

/** The names in `data`, or undefined if it is not a list of names. */
export function decodeDomainNames(data: Bytes): Bytes[] | undefined {
  const names: Bytes[] = [];
  for (let start = 0; start < data.length; ) {
    const labels: Bytes[] = [];
    let at = start;
    let next: number | undefined;
    let earliest = start;
    for (let length = data.charCodeAt(at); length !== 0; length = data.charCodeAt(at)) {
      if (length >= POINTER >> 8 && at + 2 <= data.length) {
        next ??= at + 2;
        at = readUint16(data, at) & ~POINTER;
        // A pointer that does not go back could loop.
        if (at >= earliest) return undefined;
        earliest = at;
      } else if (length <= MAX_LABEL && at + length < data.length) {
        labels.push(data.slice(at + 1, at + 1 + length));
        at += 1 + length;
      } else return undefined;
    }
    names.push(labels.join('.'));
    start = next ?? at + 1;
  }
  return names;
}

/** Two compressed lists as one. Pointers count from the start of the list, so the bytes cannot simply be joined. */
export function joinDomainNames(first: Bytes, second: Bytes): Bytes | undefined {
  const [head, tail] = [decodeDomainNames(first), decodeDomainNames(second)];
  return head && tail && encodeDomainNames([...head, ...tail], true);
}
