import type { CountedPool } from '../inspector.js';
import { amountText } from '../terms.js';
import {
  type Condition,
  type Description,
  durationText,
  type IsRaised,
  type Resource,
  type Thresholds,
} from './model.js';
import { sampleSeconds, type Trend } from './trend.js';

/** A supply as it is now. */
export interface Stock {
  readonly subject: string;
  readonly resource: Resource;
  readonly size: number;
  readonly used: number;
  /** The pool that it is named after, and how many more it has. */
  readonly first: CountedPool;
  readonly others: number;
}

/** To clear the alert, use must fall this far below the mark: by both the share and the number. */
const RECOVERY_SHARE = 0.05;
const RECOVERY_LEASES = 2;
/** A forecast stands until the time that is left has grown by this factor. */
const FORECAST_SLACK = 2;

export const percentOf = ({ used, size }: Stock): number => Math.floor((used * 1000) / size) / 10;

function describe({ first, others, used, size, resource }: Stock, state: string, more = ''): Description {
  const { network, ranges } = first.describe();
  const [pool = ''] = ranges;
  const company = others > 0 ? `, with ${others} more that its clients may use,` : '';
  const counts = `${amountText(used)} of ${amountText(size)} ${resource} are in use`;
  return { network, pool, summary: `Pool ${pool} on ${network}${company} ${state}: ${counts}${more}.` };
}

const fullMark = (size: number, percent: number): number => Math.ceil((size * percent) / 100);

function isNearlyFull({ used, size }: Stock, percent: number, isRaised: boolean): boolean {
  // A pool of one address is a reservation for a switch port or a class, and is meant to be full.
  if (size < 2 || used === 0) return false;
  const mark = fullMark(size, percent);
  return isRaised ? used > mark - Math.max(size * RECOVERY_SHARE, RECOVERY_LEASES) : used >= mark;
}

/** The seconds that are left, if they are few enough. After a restart, an alert stands until the rate is known again. */
function forecast(stock: Stock, trend: Trend, thresholds: Thresholds, isRaised: boolean) {
  const { forecastSeconds, poolPercent = 100 } = thresholds;
  if (forecastSeconds === undefined) return undefined;
  const rate = isRaised ? trend.recentRate : trend.steadyRate;
  if (rate === undefined) return forecastSeconds;
  if (rate <= 0) return undefined;
  const left = ((stock.size - stock.used) / rate) * sampleSeconds(forecastSeconds);
  if (isRaised) return left <= forecastSeconds * FORECAST_SLACK ? left : undefined;
  const peak = trend.earlierPeak;
  // Use that has been this high before, and has then stopped short of the mark, is the site's daily round.
  const isUsual = stock.used <= peak + stock.size * RECOVERY_SHARE && peak < fullMark(stock.size, poolPercent);
  return left <= forecastSeconds && !(peak > 0 && isUsual) ? left : undefined;
}

export function poolConditions(stock: Stock, trend: Trend, thresholds: Thresholds, isRaised: IsRaised): Condition[] {
  const { subject } = stock;
  const { poolPercent } = thresholds;
  const found: Condition[] = [];
  const isFull = poolPercent !== undefined && isNearlyFull(stock, poolPercent, isRaised('pool-nearly-full', subject));
  if (isFull)
    found.push({ kind: 'pool-nearly-full', subject, describe: () => describe(stock, `is ${percentOf(stock)}% full`) });
  const wasForecast = isRaised('pool-running-out', subject);
  // A pool that is nearly full gets no second alert, and keeps the one that it has: clearing that would read as good news.
  const left = isFull && !wasForecast ? undefined : forecast(stock, trend, thresholds, wasForecast);
  if (left !== undefined || (isFull && wasForecast)) {
    const time = left ? `, and at the present rate the rest last about ${durationText(left)}` : '';
    found.push({ kind: 'pool-running-out', subject, describe: () => describe(stock, 'is running out', time) });
  }
  return found;
}
