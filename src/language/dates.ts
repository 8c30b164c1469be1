import { parseDecimal } from './grammar/literals.js';
import type { Parser } from './parser.js';

/** Times are seconds since 1970 in UTC. This one stands for `never`. */
export const NEVER = 0xffffffff;

const DAY = 86400;
/** The calendar repeats every 400 years. Counting years from March puts the leap day last. */
const ERA_DAYS = 146097;
const DAYS_FROM_MARCH_0000_TO_1970 = 719468;

export function toSeconds(
  year: number,
  month: number,
  day: number,
  hour: number,
  minute: number,
  second: number,
): number {
  const marchYear = month <= 2 ? year - 1 : year;
  const dayOfYear = Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 1;
  const leapDays = Math.floor(marchYear / 4) - Math.floor(marchYear / 100) + Math.floor(marchYear / 400);
  const days = marchYear * 365 + leapDays + dayOfYear - DAYS_FROM_MARCH_0000_TO_1970;
  return clamp(days * DAY + hour * 3600 + minute * 60 + second);
}

const clamp = (time: number): number => Math.max(0, Math.min(time, NEVER));
const two = (value: number): string => String(value).padStart(2, '0');

/** `4 2026/01/01 00:00:00`: the weekday, then the date and time in UTC. */
export function formatDate(time: number): string {
  if (time >= NEVER) return 'never';
  const days = Math.floor(time / DAY);
  const era = Math.floor((days + DAYS_FROM_MARCH_0000_TO_1970) / ERA_DAYS);
  const dayOfEra = days + DAYS_FROM_MARCH_0000_TO_1970 - era * ERA_DAYS;
  const leapDays = Math.floor(dayOfEra / 1460) - Math.floor(dayOfEra / 36524) + Math.floor(dayOfEra / 146096);
  const yearOfEra = Math.floor((dayOfEra - leapDays) / 365);
  const dayOfYear = dayOfEra - (365 * yearOfEra + Math.floor(yearOfEra / 4) - Math.floor(yearOfEra / 100));
  const marchMonth = Math.floor((5 * dayOfYear + 2) / 153);
  const month = ((marchMonth + 2) % 12) + 1;
  const day = dayOfYear - Math.floor((153 * marchMonth + 2) / 5) + 1;
  const year = era * 400 + yearOfEra + (month <= 2 ? 1 : 0);
  const clock = [Math.floor((time % DAY) / 3600), Math.floor((time % 3600) / 60), time % 60].map(two).join(':');
  return [(days + 4) % 7, `${year}/${two(month)}/${two(day)}`, clock].join(' ');
}

/** date :== never | epoch number | weekday year / month / day hour : minute : second [ zone-offset ] */
export function parseDate(parser: Parser): number {
  if (parser.accept('never')) return NEVER;
  if (parser.accept('epoch')) return clamp(parseDecimal(parser, 'Seconds since epoch expected.'));
  const { position } = parser;
  const field = (name: string, before?: string): number => {
    if (before) parser.expect(before, `expected "${before}" before the ${name}.`);
    return parseDecimal(parser, `numeric ${name} expected.`);
  };
  field('day of week');
  const [year, month, day] = [field('year'), field('month', '/'), field('day of month', '/')];
  const [hour, minute, second] = [field('hour'), field('minute', ':'), field('second', ':')];
  if (month < 1 || month > 12) parser.fail(`there is no month ${month}.`, undefined, position);
  const zoneOffset = parser.token.kind === 'number' ? parseDecimal(parser) : 0;
  parser.accept('utc');
  return toSeconds(year < 1900 ? year + 1900 : year, month, day, hour, minute, second + zoneOffset);
}
