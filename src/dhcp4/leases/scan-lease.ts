import { NEVER, toSeconds } from '../../language/dates.js';
import { onOneLine } from '../../language/grammar/statements.js';
import { DECIMAL_OCTET as OCTET } from '../../language/scan-hosts.js';
import { LEASE_STATES, type LeaseState } from '../../leases/record.js';
import { NO_VARIABLES, type Variable } from '../../leases/variables.js';
import { type Bytes, parseColonHex, uint8 } from '../../wire/bytes.js';
import { AgentCode } from '../../wire/option-codes.js';
import { AGENT_FRAMING, encodeSuboption } from '../../wire/suboptions.js';
import type { Lease } from './lease.js';

// Reads records in the exact layout that ISC dhcpd and dhcpd-ts write, twenty times faster than the parser.
// It gives up on anything else, and must agree with the parser on everything that it takes.

const DATE = String.raw`\d \d\d\d\d/(?:0[1-9]|1[0-2])/\d\d \d\d:\d\d:\d\d;|never;|epoch \d{1,10};(?: #[^\n\r]*)?`;
const TEXT = String.raw`(?:[ !#-[\]-~]|\\[0-3][0-7][0-7]|\\["\\]){0,1499}`;
const STATE = LEASE_STATES.join('|');
/** Written out, as the year is: counted repeats are slow. */
const HEX_OCTET = String.raw`[\da-f][\da-f]`;
const optional = (line: string): string => String.raw`(?:  ${line}\n)?`;

const RECORD = new RegExp(
  [
    String.raw`lease ${OCTET}\.${OCTET}\.${OCTET}\.${OCTET} \{\n`,
    ...['starts', 'ends', 'tstp', 'tsfp', 'atsfp', 'cltt'].map((name) => optional(`${name} (?:${DATE})`)),
    String.raw`  binding state (?:${STATE});\n`,
    optional(`next binding state (?:${STATE});`),
    optional(`rewind binding state (?:${STATE});`),
    optional(`hardware ethernet ${Array(6).fill(HEX_OCTET).join(':')};`),
    optional(`uid "${TEXT}";`),
    String.raw`(?:  set [a-zA-Z][\w-]{0,99} = "${TEXT}";\n){0,99}`,
    String.raw`(?:  option agent\.(?:circuit|remote)-id (?:"${TEXT}"|[\da-f]{1,2}(?::[\da-f]{1,2}){0,254});\n){0,9}`,
    optional(`client-hostname "${TEXT}";`),
    String.raw`(?:  on (?:expiry or release|expiry|release) \{\n(?:    [^\n]*\n){1,999}  \}\n){0,2}`,
    String.raw`\}\n`,
  ].join(''),
  'y',
);

const DATE_LENGTH = '4 2026/01/01 00:00:00;\n'.length;
const REMEMBERED_EVENTS = 100;

export class LeaseScanner {
  /** After a record: the offset behind it. */
  at = 0;
  private text = '';
  /** The same again, since an array is read several times faster than a string. */
  private codes = Buffer.alloc(0);
  private readonly events = new Map<Bytes, Bytes | undefined>();

  /** The pattern checks the whole record, so the fields can then be picked out by position. */
  scan(text: Bytes, start: number): Lease | undefined {
    RECORD.lastIndex = start;
    if (!RECORD.test(text)) return undefined;
    const end = RECORD.lastIndex;
    if (text !== this.text) this.take(text);
    this.at = start + 'lease '.length;
    const address = ((this.decimal() * 256 + this.decimal()) * 256 + this.decimal()) * 256 + this.decimal();
    this.at += '{\n'.length;
    const starts = this.time('  starts ');
    const ends = this.time('  ends ');
    const tstp = this.time('  tstp ');
    const tsfp = this.time('  tsfp ');
    const atsfp = this.time('  atsfp ');
    const cltt = this.time('  cltt ');
    const state = this.state('  binding state ') ?? 'free';
    const nextState = this.state('  next binding state ') ?? state;
    const rewindState = this.state('  rewind binding state ') ?? state;
    const hardware = this.accept('  hardware ethernet ') ? this.ethernet() : '';
    const uid = this.accept('  uid ') ? this.bytes() : '';
    const variables = this.variables();
    const agent = this.agent();
    const hostname = this.accept('  client-hostname ') ? this.bytes() : '';
    let onExpiry = '';
    let onRelease = '';
    while (this.accept('  on ')) {
      const events = this.until(' {\n');
      const statements = this.statements(this.until('\n  }\n'));
      if (statements === undefined) return undefined;
      if (events !== 'release') onExpiry = statements;
      if (events !== 'expiry') onRelease = statements;
    }
    this.at = end;
    // biome-ignore format: the fields in the order of every other lease, so that all have one shape
    return {
      address, state, nextState, rewindState, starts, ends, cltt, tstp, tsfp, atsfp, hardware, uid, hostname, agent,
      billing: '', variables, onExpiry, onRelease, bootp: false, reserved: false, unsaved: false,
    };
  }

  private take(text: Bytes): void {
    this.text = text;
    if (text.length > this.codes.length) this.codes = Buffer.alloc(2 * text.length);
    this.codes.write(text, 'latin1');
  }

  /** The pattern has checked the line: two letters of its first word tell which one it is. */
  private accept(prefix: string): boolean {
    const { codes, at } = this;
    const matches =
      codes[at] === 32 && codes[at + 2] === prefix.charCodeAt(2) && codes[at + 4] === prefix.charCodeAt(4);
    if (matches) this.at += prefix.length;
    return matches;
  }

  private until(delimiter: string): Bytes {
    const start = this.at;
    const end = this.text.indexOf(delimiter, start);
    this.at = end + delimiter.length;
    return this.text.slice(start, end);
  }

  /** Also steps over the character behind the digits. */
  private decimal(): number {
    let value = 0;
    for (let code = this.codes[this.at++] ?? 0; code >= 48 && code <= 57; code = this.codes[this.at++] ?? 0) {
      value = value * 10 + code - 48;
    }
    return value;
  }

  private time(prefix: string): number {
    if (!this.accept(prefix)) return 0;
    const { codes, at } = this;
    if ((codes[at] ?? 0) > 57) {
      const line = this.until('\n');
      return line === 'never;' ? NEVER : Math.min(Number.parseInt(line.slice('epoch '.length), 10), NEVER);
    }
    this.at += DATE_LENGTH;
    const year = twoDigits(codes, at + 2) * 100 + twoDigits(codes, at + 4);
    // biome-ignore format: date, then time
    return toSeconds(
      year < 1900 ? year + 1900 : year, twoDigits(codes, at + 7), twoDigits(codes, at + 10),
      twoDigits(codes, at + 13), twoDigits(codes, at + 16), twoDigits(codes, at + 19),
    );
  }

  private state(prefix: string): LeaseState | undefined {
    if (!this.accept(prefix)) return undefined;
    const { codes, at } = this;
    for (const state of LEASE_STATES) {
      if (codes[at] !== state.charCodeAt(0) || codes[at + 2] !== state.charCodeAt(2)) continue;
      this.at += state.length + ';\n'.length;
      return state;
    }
    return undefined;
  }

  private ethernet(): Bytes {
    const { codes, at } = this;
    this.at += '00:00:00:00:00:00;\n'.length;
    // biome-ignore format: six octets
    return String.fromCharCode(
      1, hexOctet(codes, at), hexOctet(codes, at + 3), hexOctet(codes, at + 6),
      hexOctet(codes, at + 9), hexOctet(codes, at + 12), hexOctet(codes, at + 15),
    );
  }

  private bytes(): Bytes {
    const { text, at } = this;
    const end = text.indexOf('\n', at) - 1;
    this.at = end + ';\n'.length;
    if (text[at] !== '"') return parseColonHex(text.slice(at, end)) ?? '';
    let data = '';
    let from = at + 1;
    for (let each = from; each < end - 1; each++) {
      if (this.codes[each] !== 92) continue;
      const lead = text.charCodeAt(each + 1) - 48;
      const isOctal = lead >= 0 && lead <= 3;
      const octal = lead * 64 + (text.charCodeAt(each + 2) - 48) * 8 + text.charCodeAt(each + 3) - 48;
      data += text.slice(from, each) + (isOctal ? uint8(octal) : text.charAt(each + 1));
      each += isOctal ? 3 : 1;
      from = each + 1;
    }
    return data + text.slice(from, end - 1);
  }

  private variables(): readonly Variable[] {
    let variables = NO_VARIABLES;
    while (this.accept('  set ')) {
      const name = this.until(' = ');
      variables = [...variables.filter(([other]) => other !== name), [name, this.bytes()]];
    }
    return variables;
  }

  private agent(): Bytes {
    let agent = '';
    while (this.accept('  option agent.')) {
      const code = this.until(' ') === 'circuit-id' ? AgentCode.circuitId : AgentCode.remoteId;
      agent += encodeSuboption(code, this.bytes(), AGENT_FRAMING);
    }
    return agent;
  }

  /** Undefined if braces or quotes do not pair up, which only the parser can sort out. */
  private statements(source: Bytes): Bytes | undefined {
    if (!this.events.has(source)) {
      if (this.events.size >= REMEMBERED_EVENTS) this.events.clear();
      const bare = source.replace(/"(?:[^"\\\n]|\\[^\nx0-3]|\\[0-3]\d\d)*"/g, '');
      let open = 0;
      for (const character of bare) if (open >= 0) open += character === '{' ? 1 : character === '}' ? -1 : 0;
      this.events.set(source, open === 0 && !/["#]|[^ -~\n\t]/.test(bare) ? onOneLine(source) : undefined);
    }
    return this.events.get(source);
  }
}

const digit = (code = 0): number => (code <= 57 ? code - 48 : code - 87);

const twoDigits = (codes: Uint8Array, at: number): number => digit(codes[at]) * 10 + digit(codes[at + 1]);

const hexOctet = (codes: Uint8Array, at: number): number => digit(codes[at]) * 16 + digit(codes[at + 1]);
