import { NEVER, toSeconds } from '../../language/dates.js';
import { onOneLine } from '../../language/grammar/statements.js';
import { hexDigit, DECIMAL_OCTET as OCTET } from '../../language/scan-hosts.js';
import { LEASE_STATES, type LeaseState } from '../../leases/record.js';
import { NO_VARIABLES, type Variable } from '../../leases/variables.js';
import { type Bytes, parseColonHex, uint8 } from '../../wire/bytes.js';
import { AgentCode } from '../../wire/option-codes.js';
import { AGENT_FRAMING, encodeSuboption } from '../../wire/suboptions.js';
import type { Lease } from './lease.js';

// Reads records in the exact layout that ISC dhcpd and dhcpd-ts write, twenty times faster than the parser.
// It gives up on anything else, and must agree with the parser on everything that it takes.

const DATE = String.raw`\d \d\d\d\d/(?:0[1-9]|1[0-2])/\d\d \d\d:\d\d:\d\d;|never;|epoch \d{1,10};(?: #[^\n\r]*)?`;
const PLAIN = String.raw`[ !#-[\]-~]*`;
const TEXT = String.raw`${PLAIN}(?:\\(?:[0-3][0-7][0-7]|["\\])${PLAIN}){0,1499}`;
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

/** How a line begins. The pattern has checked it, so the four bytes from its second on tell which one it is. */
const lineOf = (prefix: string) => ({ mark: Buffer.from(prefix).readInt32LE(1), length: prefix.length });
type Line = ReturnType<typeof lineOf>;

const LINES = {
  starts: lineOf('  starts '),
  ends: lineOf('  ends '),
  tstp: lineOf('  tstp '),
  tsfp: lineOf('  tsfp '),
  atsfp: lineOf('  atsfp '),
  cltt: lineOf('  cltt '),
  state: lineOf('  binding state '),
  nextState: lineOf('  next binding state '),
  rewindState: lineOf('  rewind binding state '),
  hardware: lineOf('  hardware ethernet '),
  uid: lineOf('  uid '),
  set: lineOf('  set '),
  hostname: lineOf('  client-hostname '),
  on: lineOf('  on '),
  agent: lineOf('  option agent.'),
};

const STATES = LEASE_STATES.map((state) => ({ state, mark: Buffer.from(state).readInt32LE() }));

const DATE_LENGTH = '4 2026/01/01 00:00:00;\n'.length;
const REMEMBERED_EVENTS = 100;

export class LeaseScanner {
  /** After a record: the offset behind it. */
  at = 0;
  private text = '';
  /** The same again, since bytes are read several times faster than a string. */
  private view = new DataView(new ArrayBuffer(0));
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
    const starts = this.time(LINES.starts);
    const ends = this.time(LINES.ends);
    const tstp = this.time(LINES.tstp);
    const tsfp = this.time(LINES.tsfp);
    const atsfp = this.time(LINES.atsfp);
    const cltt = this.time(LINES.cltt);
    const state = this.state(LINES.state) ?? 'free';
    const nextState = this.state(LINES.nextState) ?? state;
    const rewindState = this.state(LINES.rewindState) ?? state;
    const hardware = this.accept(LINES.hardware) ? this.ethernet() : '';
    const uid = this.accept(LINES.uid) ? this.bytes() : '';
    const variables = this.variables();
    const agent = this.agent();
    const hostname = this.accept(LINES.hostname) ? this.bytes() : '';
    let onExpiry = '';
    let onRelease = '';
    while (this.accept(LINES.on)) {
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
    // `accept` looks a few bytes beyond a record.
    if (text.length + 4 > this.view.byteLength) this.view = new DataView(new ArrayBuffer(2 * text.length));
    Buffer.from(this.view.buffer).write(text, 'latin1');
  }

  private accept({ mark, length }: Line): boolean {
    const matches = this.view.getInt32(this.at + 1, true) === mark;
    if (matches) this.at += length;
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
    const { view } = this;
    let value = 0;
    for (let code = view.getUint8(this.at++); code >= 48 && code <= 57; code = view.getUint8(this.at++)) {
      value = value * 10 + code - 48;
    }
    return value;
  }

  private time(line: Line): number {
    if (!this.accept(line)) return 0;
    const { view, at } = this;
    if (view.getUint8(at) > 57) {
      const line = this.until('\n');
      return line === 'never;' ? NEVER : Math.min(Number.parseInt(line.slice('epoch '.length), 10), NEVER);
    }
    this.at += DATE_LENGTH;
    const year = twoDigits(view, at + 2) * 100 + twoDigits(view, at + 4);
    // biome-ignore format: date, then time
    return toSeconds(
      year < 1900 ? year + 1900 : year, twoDigits(view, at + 7), twoDigits(view, at + 10),
      twoDigits(view, at + 13), twoDigits(view, at + 16), twoDigits(view, at + 19),
    );
  }

  private state(line: Line): LeaseState | undefined {
    if (!this.accept(line)) return undefined;
    const found = this.view.getInt32(this.at, true);
    for (const { state, mark } of STATES) {
      if (mark !== found) continue;
      this.at += state.length + ';\n'.length;
      return state;
    }
    return undefined;
  }

  private ethernet(): Bytes {
    const { view, at } = this;
    this.at += '00:00:00:00:00:00;\n'.length;
    // biome-ignore format: six octets
    return String.fromCharCode(
      1, hexOctet(view, at), hexOctet(view, at + 3), hexOctet(view, at + 6),
      hexOctet(view, at + 9), hexOctet(view, at + 12), hexOctet(view, at + 15),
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
      if (this.view.getUint8(each) !== 92) continue;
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
    while (this.accept(LINES.set)) {
      const name = this.until(' = ');
      variables = [...variables.filter(([other]) => other !== name), [name, this.bytes()]];
    }
    return variables;
  }

  private agent(): Bytes {
    let agent = '';
    while (this.accept(LINES.agent)) {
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

const twoDigits = (view: DataView, at: number): number => (view.getUint8(at) & 15) * 10 + (view.getUint8(at + 1) & 15);

const hexOctet = (view: DataView, at: number): number =>
  hexDigit(view.getUint8(at)) * 16 + hexDigit(view.getUint8(at + 1));
