// biome-ignore-all lint/style/noRestrictedGlobals: Date is used as a calendar here, never as a clock.
import { Refusal } from '../text.js';
import { instantsOf, offsetText, parseZone, type Zone } from './zones.js';

// Times as people type them, and as abuse reports and logs have them. A wrong guess would name the wrong person,
// so a word that is not understood, or a date with two readings, is refused.

/** The first and the last second of what was typed: `14:05` is a minute, and a date is a day. */
export interface Period {
  readonly first: number;
  readonly last: number;
}

interface CalendarDay {
  /** Undefined in a syslog line. */
  readonly year: number | undefined;
  readonly month: number;
  readonly day: number;
}

const DAY = 86400;
const UNITS = { s: 1, m: 60, h: 3600, d: DAY, w: 7 * DAY } as const;
const UNIT = '(?:s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|weeks?)';
const AMOUNT = `(\\d+(?:\\.\\d+)?|an?(?= )) ?(${UNIT})(?![a-z])`;
const RELATIVE = new RegExp(`^(?:(?:now ?)?- ?)?(?:${AMOUNT}(?:,| and)? ?)+(?:ago)?$`);
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const WEEKDAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');
const CLOCK = /(?<![\d:+-])(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]\.?m\b\.?)?| ?([ap]\.?m\b\.?))/;
const OFFSET_AFTER_CLOCK =
  /^ ?(?:utc|gmt)? ?([+-]\d{1,2}(?::?\d\d)?)(?![\d-])(?: ?\([^)]*\)| [a-z]{1,5}$| [a-z]+\/[\w/-]+$)?/;
const ISC_DATE = /^(?:(?:starts|ends|cltt) )?[0-6] (\d{4}\/\d+\/\d+ \d+:\d\d:\d\d)$/;
const UTC: Zone = () => 0;

const second = (time: number): Period => ({ first: Math.floor(time), last: Math.floor(time) });
const indexOfName = (names: readonly string[], word: string): number =>
  word.length < 3 ? -1 : names.findIndex((name) => name.startsWith(word));

/** Seconds, or milli-, micro- or nanoseconds. */
function parseEpoch(text: string): Period | undefined {
  const [, digits] = /^(?:@|epoch )?(\d{9,10}|\d{13}|\d{16}|\d{19})(?:\.\d+)?$/.exec(text) ?? [];
  return digits === undefined ? undefined : second(Number(digits.slice(0, 10)));
}

function parseRelative(text: string, now: number): Period | undefined {
  if (text === 'now') return second(now);
  if (!RELATIVE.test(text)) return undefined;
  let seconds = 0;
  for (const [, amount = '', unit = ''] of text.matchAll(new RegExp(AMOUNT, 'g')))
    seconds += (amount.startsWith('a') ? 1 : Number(amount)) * UNITS[unit.charAt(0) as keyof typeof UNITS];
  return second(Math.max(0, now - seconds));
}

/** Puts spaces where ISO 8601, Apache and others have none. */
const spaced = (text: string): string =>
  text
    .replace(/^(\d{4})(\d\d)(\d\d)[t _-]?(\d\d)(\d\d)(\d\d)?(?=$|[ z.+-])/, (_, y, m, d, hour, minute, seconds) =>
      [`${y}-${m}-${d} ${hour}`, minute, ...(seconds ? [seconds] : [])].join(':'),
    )
    .replace(/^(\d{4})(\d\d)(\d\d)(?=$| )/, '$1-$2-$3')
    .replace(/^(\d{4}[-/]\d\d[-/]\d\d|\d\d?\/[a-z]{3}\/\d{4})[t_:-](?=\d)/, '$1 ')
    .replace(/\bnoon\b/, '12:00')
    .replace(/\bmidnight\b/, '00:00');

/** Reads one time. Each step takes its part out of the text, and nothing may be left over. */
class TimeReader {
  private rest: string;

  constructor(
    private readonly typed: string,
    text: string,
    private readonly now: number,
    private zone: Zone,
  ) {
    this.rest = spaced(text);
  }

  read(): Period {
    if (/\dT[\d:.]+ \d\d:?\d\d$/.test(this.typed)) this.refuse('its offset has no sign. In a URL, write + as %2B');
    const clock = this.takeClock();
    const words = this.takeZone(this.rest.split(/[ ,()]+/).filter((word) => !/^(at|on|of|)$/.test(word)));
    const weekday = Math.max(-1, ...words.map((word) => indexOfName(WEEKDAYS, word)));
    const dateWords = words.filter((word) => indexOfName(WEEKDAYS, word) < 0);
    if (!clock && words.length === 0) this.refuse();
    const midnight = this.midnightOf(dateWords, weekday);
    if (weekday >= 0 && new Date(midnight * 1000).getUTCDay() !== weekday)
      this.refuse(`that date is not a ${WEEKDAYS[weekday]?.replace(/^./, (first) => first.toUpperCase())}`);
    if (!clock) return { first: this.startOfDay(midnight), last: this.startOfDay(midnight + DAY) - 1 };
    const first = this.instantOf(midnight + clock.seconds);
    return { first, last: first + clock.length - 1 };
  }

  private takeClock(): { seconds: number; length: number } | undefined {
    const match = CLOCK.exec(this.rest);
    if (!match) return undefined;
    const [whole, hourText, minutes = '0', seconds, half = match[5]] = match;
    const hour = Number(hourText);
    if (hour > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds ?? 0) > 60)
      this.refuse('no day has that time');
    const after = this.rest.slice(match.index + whole.length);
    const [offsetPart = '', offset] = OFFSET_AFTER_CLOCK.exec(after) ?? [];
    if (offset) this.zone = parseZone(offset) ?? this.refuse(`no zone has the offset ${offset}`);
    this.rest = `${this.rest.slice(0, match.index)} ${after.slice(offsetPart.length)}`;
    if (offset && this.rest.split(' ').some((word) => this.zoneNamed(word))) this.refuse('it names two zones');
    const hours = half ? (hour % 12) + (half.startsWith('p') ? 12 : 0) : hour;
    return { seconds: hours * 3600 + Number(minutes) * 60 + Number(seconds ?? 0), length: seconds ? 1 : 60 };
  }

  private zoneNamed(word: string): Zone | undefined {
    return indexOfName([...MONTHS, ...WEEKDAYS], word) < 0 ? parseZone(word) : undefined;
  }

  private takeZone(words: readonly string[]): string[] {
    const at = words.findIndex((word) => this.zoneNamed(word));
    this.zone = this.zoneNamed(words[at] ?? '') ?? this.zone;
    return words.filter((_, index) => index !== at);
  }

  /** As if the zone were UTC. */
  private midnightOf(words: readonly string[], weekday: number): number {
    const today = Math.floor((this.now + this.zone(this.now)) / DAY) * DAY;
    const text = words.join(' ');
    if (weekday >= 0 && (text === '' || text === 'last')) {
      const daysAgo = (new Date(today * 1000).getUTCDay() - weekday + 7) % 7;
      return today - (daysAgo || (text ? 7 : 0)) * DAY;
    }
    if (text === '' || text === 'today') return today;
    if (text === 'yesterday') return today - DAY;
    if (text === 'tomorrow') return today + DAY;
    const [, days] = /^(\d{1,4}) days? ago$/.exec(text) ?? [];
    if (days) return today - Number(days) * DAY;

    const { year, month, day } = this.calendarDay(text);
    const thisYear = new Date(today * 1000).getUTCFullYear();
    const inYear = (each: number): number => Date.UTC(each, month - 1, day) / 1000;
    // A day's grace, for a log from further east.
    const midnight = inYear(year ?? (inYear(thisYear) > today + DAY ? thisYear - 1 : thisYear));
    const date = new Date(midnight * 1000);
    if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) this.refuse('there is no such date');
    if (year !== undefined && (year < 1970 || year > 2105)) this.refuse('the year must be from 1970 to 2105');
    return midnight;
  }

  private calendarDay(text: string): CalendarDay {
    const parts = text.split(/[ ./-]+/).filter(Boolean);
    const named = parts.map((part) => indexOfName(MONTHS, part) + 1).filter(Boolean);
    const numerals = parts.flatMap((part) => /^(\d{4}|\d\d?)(?:st|nd|rd|th)?$/.exec(part)?.[1] ?? []);
    const years = numerals.filter(({ length }) => length === 4).map(Number);
    const small = numerals.filter(({ length }) => length < 4).map(Number);
    if (named.length + numerals.length !== parts.length) this.refuse();
    if (years.length === 0 && parts.length === 3) this.refuse('write the year with four digits');
    if (years.length > 1 || named.length + small.length !== 2 || named.length > 1) this.refuse();
    const [year, [a = 0, b = 0], [month]] = [years[0], small, named];
    if (month) return { year, month, day: a };
    if (year === undefined) this.refuse();
    if (parts[0]?.length === 4) return { year, month: a, day: b };
    // Wherever dates are written with dots, the day comes first.
    if (a > 12 || a === b || (text.includes('.') && b <= 12)) return { year, month: b, day: a };
    if (b > 12) return { year, month: a, day: b };
    const iso = (...rest: number[]): string => [year, ...rest.map((each) => String(each).padStart(2, '0'))].join('-');
    return this.refuse(`the date has two readings. Write ${iso(a, b)} or ${iso(b, a)}`);
  }

  /** Some zones skip midnight in spring. */
  private startOfDay(midnight: number): number {
    return instantsOf(midnight, this.zone)[0] ?? midnight - this.zone(midnight - DAY);
  }

  private instantOf(wall: number): number {
    const instants = instantsOf(wall, this.zone);
    const offsets = instants.map((time) => offsetText(wall - time));
    if (instants.length > 1) this.refuse(`the clocks showed it twice that night. Add ${offsets.join(' or ')}`);
    return instants[0] ?? this.refuse('the clocks skipped it that night. Add an offset, such as +01:00');
  }

  private refuse(why?: string): never {
    const examples = 'Write it as "2026-03-01 14:05 UTC", "Mar 1 14:05:09", "yesterday 14:00" or "2 hours ago".';
    throw new Refusal(why ? `Can't use the time ${this.typed}: ${why}.` : `${this.typed} is not a time. ${examples}`);
  }
}

/** `zone` is for a time that names none. */
export function parseTime(typed: string, now: number, zone: Zone): Period {
  const text = typed
    .toLowerCase()
    .replace(/[[\]"';]|^\s*date:/g, ' ')
    .replaceAll('\u2212', '-')
    .replace(/\s+/g, ' ')
    .trim();
  if (text.length > 100) throw new Refusal('That is too long for a time.');
  // A lease file's times are in UTC, and begin with the day of the week.
  const [, iscDate] = ISC_DATE.exec(text) ?? [];
  return (
    parseEpoch(text) ??
    parseRelative(text, now) ??
    new TimeReader(typed.trim(), iscDate ?? text, now, iscDate ? UTC : zone).read()
  );
}
