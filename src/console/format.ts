const WHOLE = new Intl.NumberFormat('en');
const SHORT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });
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

const secondsUntil = (time: string): number => (Date.parse(time) - Date.now() - skew) / 1000;

/** How far a time is from now, in the largest unit that it fills twice. */
export function distance(time: string): string {
  const seconds = Math.abs(secondsUntil(time));
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ['s', 1];
  return `${Math.round(seconds / size)} ${unit}`;
}

export const fromNow = (time: string): string =>
  secondsUntil(time) > 1 ? `in ${distance(time)}` : `${distance(time)} ago`;
