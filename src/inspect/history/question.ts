import type { IpVersion } from '../../language/option-registry.js';
import type { LeaseKey } from '../../leases/record.js';
import { formatAddress, parseAddress } from '../../wire/address.js';
import { firstAddress6, formatAddress6, parseAddress6 } from '../../wire/address6.js';
import { colonHex, utf8Bytes } from '../../wire/bytes.js';
import { parseRange } from '../dhcp4/addresses.js';
import { parseSpan } from '../dhcp6/addresses.js';
import type { Span } from '../inspector.js';
import { pagingFrom } from '../paging.js';
import { portOctets } from '../search/ports.js';
import { duidFrom, hardwareFrom, isoTime, parseHardware, Refusal, refuseFields, textOrHex } from '../text.js';
import type { HistorySearch } from './shapes.js';
import { parseTime } from './times.js';
import { zoneFrom } from './zones.js';

/** The ways in which a port may be stored. */
export interface Port {
  /** It holds one of these. */
  readonly spellings: readonly string[];
  /** Or it is these octets, in hex. Undefined is any octet. */
  readonly octets: readonly (string | undefined)[] | undefined;
}

/** Free text, in each of the ways that it can be read. */
export interface Words {
  readonly span: Span | undefined;
  /** In hex, with colons. */
  readonly octets: string | undefined;
  readonly text: string;
  readonly port: Port;
}

/** A search of the history, checked and in the forms that rows have. */
export interface HistoryQuestion {
  readonly span: Span | undefined;
  readonly mac: string | undefined;
  readonly duid: string | undefined;
  readonly name: string | undefined;
  readonly relay: string | undefined;
  readonly port: Port | undefined;
  readonly words: Words | undefined;
  readonly from: number | undefined;
  readonly to: number | undefined;
  readonly limit: number;
  /** Only rows with a lower id. */
  readonly before: number | undefined;
}

const MAX_TEXT = 1000;

/** An abuse report gives the port too, and often writes the address so that it is not a link. */
export const bareAddress = (text: string): string =>
  text
    .replace(/\[([.:])\]/g, '$1')
    .replace(/^\[(.*)\](?::\d+)?$/, '$1')
    .replace(/^(?:::ffff:)?(\d+\.\d+\.\d+\.\d+)(?::\d+)?$/i, '$1');

const spanIn = (text: string, ipVersion: IpVersion): Span | undefined =>
  ipVersion === 6 ? parseSpan(bareAddress(text)) : parseRange(bareAddress(text));

/** The protocol whose addresses the text names, if it names any. */
export const ipVersionOfAddress = (text: string): IpVersion | undefined =>
  ([4, 6] as const).find((ipVersion) => spanIn(text.trim(), ipVersion));

function spanFrom(text: string, ipVersion: IpVersion): Span {
  const span = spanIn(text, ipVersion);
  if (!span) throw new Refusal(`${text} is not an IPv${ipVersion} address, a range or a subnet.`);
  if (span.first > span.last) throw new Refusal(`The range ${text} ends before it starts.`);
  return span;
}

function relayFrom(text: string): string {
  const [address, address6] = [parseAddress(text), parseAddress6(text)];
  return address !== undefined ? formatAddress(address) : address6 !== undefined ? formatAddress6(address6) : text;
}

/** A port is stored in hex unless it is all text, so text with a type or a NUL around it is in hex too. */
function portFrom(text: string): Port {
  const typed = parseHardware(text) ?? '';
  const spellings = [text, colonHex(utf8Bytes(text)), ...(typed.length > 1 ? [colonHex(typed), textOrHex(typed)] : [])];
  return {
    spellings: text.length > 2 ? [...new Set(spellings)] : [text],
    octets: portOctets(text)?.map((octet) => octet && colonHex(octet)),
  };
}

function wordsFrom(text: string, ipVersion: IpVersion): Words {
  const span = spanIn(text, ipVersion);
  const octets = span ? undefined : parseHardware(text);
  return { span, octets: octets && colonHex(octets), text: relayFrom(text), port: portFrom(text) };
}

function periodFrom(search: HistorySearch, now: number): Pick<HistoryQuestion, 'from' | 'to'> {
  if (search.at !== undefined && (search.from !== undefined || search.to !== undefined))
    throw new Refusal('Give either one time (at), or a period (from and to).');
  const zone = zoneFrom(search.zone);
  const periodOf = (text: string | undefined) => (text === undefined ? undefined : parseTime(text, now, zone));
  const [from, to] = [periodOf(search.at ?? search.from)?.first, periodOf(search.at ?? search.to)?.last];
  if (from !== undefined && to !== undefined && from > to)
    throw new Refusal(`The period ends at ${isoTime(to)}, before it starts at ${isoTime(from)}.`);
  return { from, to };
}

export function questionFrom(search: HistorySearch, ipVersion: IpVersion, now: number): HistoryQuestion {
  if (ipVersion === 4) refuseFields(search, ['duid'], 6);
  /** A script's empty variable must not turn the question into one about everybody. */
  const read = <Value>(field: keyof HistorySearch, parse: (text: string) => Value): Value | undefined => {
    const text = search[field]?.toString().trim();
    if (text === '' && field !== 'q') throw new Refusal(`${field} is empty.`);
    if (text && (text.length > MAX_TEXT || text.includes('\0'))) throw new Refusal(`No row can hold that ${field}.`);
    return text ? parse(text) : undefined;
  };
  const { limit, cursor } = pagingFrom(search);
  return {
    span: read('address', (text) => spanFrom(text, ipVersion)),
    mac: read('mac', (text) => colonHex(hardwareFrom(text))),
    duid: read('duid', (text) => colonHex(duidFrom(text))),
    name: read('name', String),
    relay: read('relay', relayFrom),
    port: read('port', portFrom),
    words: read('q', (text) => wordsFrom(text, ipVersion)),
    ...periodFrom(search, now),
    limit,
    before: Number(cursor) || undefined,
  };
}

/** Where a prefix that holds the address can begin before it, each with the greatest length that it can have there. */
export function prefixesAround(address: LeaseKey): Map<LeaseKey, number> {
  const starts = new Map<LeaseKey, number>();
  if (typeof address === 'number') return starts;
  for (let length = 0; length < 128; length++) starts.set(firstAddress6(address, length), length);
  starts.delete(address);
  return starts;
}
