import { formatDate, NEVER } from '../language/dates.js';
import { type Bytes, colonHex, quote } from '../wire/bytes.js';
import type { Variable } from './variables.js';

// The statements that the lease records of both protocols have. `newLine` is a line break and the indent after it.

export interface FileStyle {
  /** `lease-id-format hex` */
  readonly hexIds: boolean;
  /** With `db-time-format local`: a time in the local zone, for the comment behind it. */
  readonly localTime?: ((time: number) => string) | undefined;
}

const RECENT_DATES = 64;
const recentTimes = new Float64Array(RECENT_DATES);
const recentDates: string[] = [];

/** The leases of one batch share their few times. */
export function dateText(time: number, { localTime }: FileStyle): string {
  if (localTime && time !== NEVER) return `epoch ${time}; # ${localTime(time)}`;
  const slot = time % (RECENT_DATES - 3);
  if (recentTimes[slot] !== time) {
    recentTimes[slot] = time;
    recentDates[slot] = `${formatDate(time)};`;
  }
  return recentDates[slot] ?? '';
}

export const idText = (id: Bytes, { hexIds }: FileStyle): string => (hexIds ? colonHex(id) : quote(id));

export function variableLines(variables: readonly Variable[], newLine: string): string {
  let text = '';
  for (const [name, value] of variables) {
    text += `${newLine}set ${name} = ${typeof value === 'string' ? quote(value) : typeof value === 'number' ? `%${value}` : value};`;
  }
  return text;
}

export function eventLines({ onExpiry, onRelease }: { onExpiry: Bytes; onRelease: Bytes }, newLine: string): string {
  let text = '';
  if (onExpiry)
    text += `${newLine}on expiry${onExpiry === onRelease ? ' or release' : ''} {${newLine}  ${onExpiry}${newLine}}`;
  if (onRelease && onRelease !== onExpiry) text += `${newLine}on release {${newLine}  ${onRelease}${newLine}}`;
  return text;
}
