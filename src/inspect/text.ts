import { formatDate, NEVER } from '../language/dates.js';
import type { OptionDefinition } from '../language/option-registry.js';
import { locate, type Position } from '../language/source.js';
import {
  type Bytes,
  colonHex,
  escapeUnprintable,
  isPrintable,
  parseColonHex,
  utf8Bytes,
  utf8Text,
} from '../wire/bytes.js';
import { formatBytes, formatOptionValue } from '../wire/option-text.js';

// From the server's values to text for people, and back.

/** A request that cannot be met, with the reason for whoever made it. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: 400 | 401 | 403 | 404 | 409 | 413 | 429 | 503 = 400,
  ) {
    super(message);
  }
}

/** Without the characters that steer a terminal, break a line or turn the direction of writing. */
export const plainText = (text: string): string =>
  text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) => escapeUnprintable(utf8Bytes(character)));

export function readable(data: Bytes): string {
  if (isPrintable(data)) return data;
  const text = utf8Text(data);
  return utf8Bytes(text) === data ? plainText(text) : escapeUnprintable(data);
}

export const textOrHex = (data: Bytes): string => (isPrintable(data) ? data : colonHex(data));

export const optionText = (option: OptionDefinition | undefined, data: Bytes): string =>
  (option && formatOptionValue(option.format, data)) ?? formatBytes(data);

export const sourceOf = (position: Position): string => `${plainText(position.file.name)}:${locate(position).line}`;

export const isoTime = (seconds: number): string =>
  formatDate(Math.min(seconds, NEVER - 1)).replace(/^\d (\d+)\/(\d+)\/(\d+) (.*)/, '$1-$2-$3T$4Z');

export const timeOrNull = (seconds: number): string | null =>
  seconds === 0 || seconds === NEVER ? null : isoTime(seconds);

/** Octets as any vendor writes them: `0:1a:2b`, `00-1A-2B`, `001a.2b3c`, `001a-2b3c`, `00 1a 2b` or `0x001a2b`. */
export function parseHardware(text: string): Bytes | undefined {
  const groups = text
    .replace(/^0x/i, '')
    .replace(/^[-:.]|[-:.]$/g, '')
    .split(/[-:. ]/);
  if (groups.every((group) => /^([\da-f]{2})+$/i.test(group)))
    return Buffer.from(groups.join(''), 'hex').toString('latin1');
  return /[:-]/.test(text) ? parseColonHex(groups.join(':')) : undefined;
}

export function hardwareFrom(text: string): Bytes {
  const hardware = parseHardware(text.trim());
  if (hardware === undefined) throw new Refusal(`${text} is not a hardware address, such as 02:00:5e:10:00:01.`);
  return hardware;
}

/** The pattern that matches just this text. */
export const literally = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** Matches bytes that hold this text, in any case. */
export const containing = (text: string): RegExp => new RegExp(literally(utf8Bytes(text)), 'i');

export function duidFrom(text: string): Bytes {
  const duid = parseHardware(text.trim());
  if (duid === undefined) throw new Refusal(`${text} is not a DUID, such as 00:03:00:01:02:00:5e:10:00:01.`);
  return duid;
}

/** An answer that ignored a field of the other protocol would mislead. */
export function refuseFields<Values>(values: Values, fields: readonly (keyof Values & string)[], onlyFor: 4 | 6): void {
  const given = fields.find((name) => values[name] !== undefined);
  if (given) throw new Refusal(`${given} is only for DHCPv${onlyFor}.`);
}
