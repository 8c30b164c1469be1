// biome-ignore-all lint/style/noRestrictedGlobals: Date is used as a calendar here, never as a clock.
import { Refusal } from '../text.js';

/** Seconds east of UTC at an instant. */
export type Zone = (time: number) => number;

const HOUR = 3600;
const DAY = 86400;

/** In hours. The first rows are those of RFC 5322. */
// biome-ignore format: a table
const ABBREVIATIONS: Readonly<Record<string, number>> = {
  z: 0, ut: 0, utc: 0, gmt: 0, est: -5, edt: -4, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7,
  akst: -9, akdt: -8, hst: -10, adt: -3, nst: -3.5, ndt: -2.5, brt: -3, art: -3,
  wet: 0, west: 1, bst: 1, cet: 1, cest: 2, met: 1, mest: 2, mez: 1, mesz: 2, eet: 2, eest: 3, msk: 3,
  wat: 1, cat: 2, sast: 2, eat: 3, idt: 3, pkt: 5, ict: 7, wib: 7, sgt: 8, hkt: 8, jst: 9, kst: 9,
  awst: 8, acst: 9.5, acdt: 10.5, aest: 10, aedt: 11, nzst: 12, nzdt: 13,
};

const AMBIGUOUS: Readonly<Record<string, string>> = {
  cst: '-06:00 for North America, or +08:00 for China',
  ist: '+05:30 for India, +01:00 for Ireland, or +02:00 for Israel',
  ast: '-04:00 for the Atlantic, or +03:00 for Arabia',
};

/** These follow summer time. */
const REGIONS: Readonly<Record<string, string>> = {
  et: 'America/New_York',
  ct: 'America/Chicago',
  mt: 'America/Denver',
  pt: 'America/Los_Angeles',
};

const LOCAL_ZONE: Zone = (time) => -Math.round(new Date(time * 1000).getTimezoneOffset() * 60);

/** As `+02:00`. */
export function offsetText(seconds: number): string {
  const minutes = Math.round(Math.abs(seconds) / 60);
  const digits = (value: number): string => String(value).padStart(2, '0');
  return `${seconds < 0 ? '-' : '+'}${digits(Math.floor(minutes / 60))}:${digits(minutes % 60)}`;
}

function parseOffset(text: string): number | undefined {
  const [, sign, hours, minutes = '0'] = /^(?:utc|gmt)?([+-])(\d{1,2}?):?(\d\d)??$/i.exec(text) ?? [];
  const [, whole] = /^(?:utc|gmt)?[+-](\d\d)$/i.exec(text) ?? [];
  if (!sign || Number(whole ?? hours) > 14 || (!whole && Number(minutes) > 59)) return undefined;
  return (sign === '-' ? -1 : 1) * (whole ? Number(whole) * HOUR : Number(hours) * HOUR + Number(minutes) * 60);
}

function regionNamed(timeZone: string): Zone | undefined {
  try {
    const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
    return (time) => parseOffset(/GMT[+-]\d\d:\d\d/.exec(format.format(time * 1000))?.[0] ?? '') ?? 0;
  } catch {
    return undefined;
  }
}

/** An offset, an abbreviation or a name such as Europe/Berlin. Throws if it has several meanings. */
export function parseZone(text: string): Zone | undefined {
  const word = text.toLowerCase();
  if (Object.hasOwn(AMBIGUOUS, word))
    throw new Refusal(`${text.toUpperCase()} names several zones. Write ${AMBIGUOUS[word]}.`);
  const hours = Object.hasOwn(ABBREVIATIONS, word) ? ABBREVIATIONS[word] : undefined;
  const offset = hours === undefined ? parseOffset(text) : hours * HOUR;
  if (offset !== undefined) return () => offset;
  if (word === 'local') return LOCAL_ZONE;
  return /^[a-z]/.test(word) ? regionNamed(Object.hasOwn(REGIONS, word) ? (REGIONS[word] ?? '') : text) : undefined;
}

/** Without a name, it is this machine's. */
export function zoneFrom(text: string | undefined): Zone {
  const zone = text === undefined ? LOCAL_ZONE : parseZone(text.trim());
  if (!zone) throw new Refusal(`${text} is not a time zone, such as Europe/Berlin, UTC or +02:00.`);
  return zone;
}

/** When the zone's clocks read `wall`: never if they skipped it, and twice if they were set back over it. */
export function instantsOf(wall: number, zone: Zone): number[] {
  const offsets = new Set([zone(wall - DAY), zone(wall + DAY)]);
  return [...offsets].map((offset) => wall - offset).filter((time) => time + zone(time) === wall);
}

/** As `2026-03-01 14:05:00 +01:00`. */
export function zonedTime(time: number, zone: Zone): string {
  const offset = zone(time);
  return `${new Date((time + offset) * 1000).toISOString().slice(0, 19).replace('T', ' ')} ${offsetText(offset)}`;
}
