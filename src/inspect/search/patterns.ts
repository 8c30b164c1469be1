import { type Bytes, colonHex, uint8, utf8Bytes } from '../../wire/bytes.js';
import { literally, parseHardware } from '../text.js';

// From what a person has typed to patterns for bytes.

const MAC_LENGTH = 6;
/** Fewer digits, if their number is odd, are more likely a room's number. */
const MIN_ODD_DIGITS = 5;

/** Matches text that holds the words in any case, or a whole hardware address in any spelling. */
export function textPattern(words: string, isAddress: boolean): RegExp {
  const text = literally(utf8Bytes(words.replace(/(?<=\..*[a-z])\.$/i, '')));
  // 192.0.2.1 is no part of 192.0.2.10.
  if (isAddress) return new RegExp(`(?<!\\d\\.?)${text}${/[\da-f]$/i.test(words) ? '(?!\\d)' : ''}`, 'i');
  const octets = parseHardware(words);
  const spellings = octets?.length === MAC_LENGTH ? `|${colonHex(octets).replaceAll(':', '[-:. ]?')}` : '';
  return new RegExp(text + spellings, 'i');
}

const anyOctet = (spell: (digit: string) => string): string =>
  `[${Array.from({ length: 16 }, (_, digit) => literally(uint8(Number.parseInt(spell(digit.toString(16)), 16)))).join('')}]`;

/** Matches bytes that hold these octets. A part of an address may start or end in the middle of an octet. */
export function octetPattern(words: string): RegExp | undefined {
  const octets = parseHardware(words);
  const choices = octets === undefined ? [] : [literally(octets)];
  const digits = words.replace(/^0x|[-:. ]/gi, '');
  const isCutInOctet = /^[\da-f]+$/i.test(digits) && digits.length % 2 === 1 && (octets?.length ?? 0) < MAC_LENGTH;
  if (isCutInOctet && (digits.length >= MIN_ODD_DIGITS || words.includes(':'))) {
    const whole = (text: string): Bytes | undefined => (text === '' ? undefined : parseHardware(text));
    const [head, tail] = [whole(words.slice(0, -1)), whole(words.slice(1))];
    if (head?.length === digits.length >> 1) choices.push(literally(head) + anyOctet((low) => digits.at(-1) + low));
    if (tail?.length === digits.length >> 1) choices.push(anyOctet((high) => high + digits[0]) + literally(tail));
  }
  return choices.length > 0 ? new RegExp(choices.join('|')) : undefined;
}

/** Thousands of makers have any few letters in their names, so these must start a word, or be one. */
export const makerPattern = (words: string): RegExp =>
  new RegExp(`(?<![a-z\\d])${literally(words)}${words.length < 4 ? '(?![a-z\\d])' : ''}`, 'i');
