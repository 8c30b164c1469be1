import type { Alert } from '../../inspect/alerts/shapes.js';
import type { Status } from '../../inspect/shapes.js';
import type { Gives } from '../../services/admin/api/operations.js';
import type { Asked } from '../lib/api.js';
import { counted, distance, stamp } from '../lib/format.js';
import { linkTo } from '../lib/route.js';
import { Notice } from './basics.js';

const BANNERS = 2;

/** The words of the link to an alert's cause, and the link. */
function causeOf({ kind, pool, network }: Alert): [string, string] {
  if (pool) return ['Open the pool', linkTo('pool', { range: pool })];
  if (kind === 'clients-refused') return ['Open its pools', linkTo('pools', { q: network })];
  if (kind === 'other-server') return ['See the requests', linkTo('events', { reason: 'not-our-server-id' })];
  return ['Details', linkTo('server')];
}

export function AlertNotice({ alert }: { alert: Alert }) {
  const [text, link] = causeOf(alert);
  return (
    <p class={`alert notice ${alert.severity === 'critical' ? 'bad' : 'warn'}`}>
      <span>
        {alert.summary} <a href={link}>{text}</a>
      </span>
      <span class="age muted" aria-live="off">
        for {distance(alert.since)}
      </span>
    </p>
  );
}

/** What is wrong now, above every page. */
export function Banners({
  alerts,
  status: { answer: status, error },
}: {
  alerts: Gives<'alerts'> | undefined;
  status: Asked<Status>;
}) {
  const { items = [], total = 0 } = alerts ?? {};
  const shown = items.slice(0, total > BANNERS + 1 ? BANNERS : total);
  return (
    <section class="banners" aria-label="Warnings" aria-live="polite">
      {status && error && (
        <Notice tone="bad">
          {error} What you see is from {stamp(status.now)}.
        </Notice>
      )}
      {shown.map((alert) => (
        <AlertNotice key={alert.id} alert={alert} />
      ))}
      {total > shown.length && (
        <p>
          <a href={linkTo('alerts')}>{counted(total - shown.length, 'more alert')}</a>
        </p>
      )}
      {status?.lastReload.notStarted.map((failure) => (
        <Notice key={failure} tone="warn">
          Not started at the last reload: {failure}. <a href={linkTo('server')}>Details</a>
        </Notice>
      ))}
    </section>
  );
}
