import { useAnswer } from '../lib/api.js';
import { clockTime, dayText, short } from '../lib/format.js';
import { amend, type Query } from '../lib/route.js';
import { useSite } from '../lib/site.js';
import { HistoryIsOff } from '../tables/history.js';
import { Card, Empty, Loaded } from './basics.js';
import { Chart } from './chart.js';

const PERIODS = [1, 7, 30, 90];
const DAY_MS = 86_400_000;
const SERIES = [{ title: 'Highest use', tone: 'info', value: ({ percent }: { percent: number }) => percent }] as const;

/** The use of the pool with this first range, over days. */
export function PoolUseCard({ range, query }: { range: string; query: Query }) {
  const { history, now } = useSite().status;
  const days = Number(query.days ?? 7);
  const asked = useAnswer('poolUse', history ? { pool: range, days } : undefined, 60);
  if (!history)
    return (
      <Card title="Use over time">
        <HistoryIsOff />
      </Card>
    );
  const to = Date.parse(now);
  const period = (
    <select aria-label="Period" value={days} onChange={(event) => amend({ days: event.currentTarget.value })}>
      {PERIODS.map((each) => (
        <option key={each} value={each}>
          Last {each === 1 ? '24 hours' : `${each} days`}
        </option>
      ))}
    </select>
  );
  return (
    <Card title="Use over time" aside={period}>
      <Loaded asked={asked}>
        {({ samples, seconds }) =>
          samples.length === 0 ? (
            <Empty>The history has no sample of this pool yet. Look again in a few minutes.</Empty>
          ) : (
            <Chart
              label={`Use of the pool since ${dayText(to - days * DAY_MS)}, at most ${Math.max(...samples.map(({ percent }) => percent))}%`}
              samples={samples}
              series={SERIES}
              from={to - days * DAY_MS}
              to={to}
              leastTop={100}
              longestStep={seconds * 1500}
              valueText={(value) => `${short(value)}%`}
              timeText={days === 1 ? (time) => clockTime(time).slice(0, 5) : dayText}
            />
          )
        }
      </Loaded>
    </Card>
  );
}
