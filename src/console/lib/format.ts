const WHOLE = new Intl.NumberFormat('en');
const SHORT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });
const DAY = new Intl.DateTimeFormat('en', { month: 'short', day: 'numeric' });
/** Swedish writes dates as ISO 8601 does. */
const STAMP = new Intl.DateTimeFormat('sv', { dateStyle: 'short', timeStyle: 'medium' });
const UNITS = [
  ['d', 86400],
  ['h', 3600],
  ['min', 60],
  ['s', 1],
] as const;

/** The server's clock less this device's, in milliseconds. */
let skew = 0;

export function followClock(serverTime: string): void {
  skew = Date.parse(serverTime) - Date.now();
}

export const whole = (number: number): string => WHOLE.format(number);
export const short = (number: number): string => SHORT.format(number);
export const counted = (number: number, noun: string): string => `${whole(number)} ${noun}${number === 1 ? '' : 's'}`;
export const clockTime = (time: string | number): string => CLOCK.format(new Date(time));
export const dayText = (time: number): string => DAY.format(time);

/** This device's time zone, in which every time is shown, and a typed time is read unless it names another. */
export const ZONE = STAMP.resolvedOptions().timeZone;

/** Such as `2026-03-01 14:05:00 +01:00`, which can be pasted wherever a time is asked for. */
export function stamp(time: string | number): string {
  const date = new Date(time);
  const minutes = -date.getTimezoneOffset();
  const offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
  return `${STAMP.format(date)} ${minutes === 0 ? 'UTC' : `${minutes < 0 ? '-' : '+'}${offset}`}`;
}

const secondsUntil = (time: string): number => (Date.parse(time) - Date.now() - skew) / 1000;

/** How far a time is from now, in the largest unit that it fills twice. */
export function distance(time: string): string {
  const seconds = Math.abs(secondsUntil(time));
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ['s', 1];
  return `${Math.round(seconds / size)} ${unit}`;
}

export const fromNow = (time: string): string =>
  secondsUntil(time) > 1 ? `in ${distance(time)}` : `${distance(time)} ago`;
