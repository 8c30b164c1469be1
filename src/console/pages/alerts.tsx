import { ask, useAnswer } from '../lib/api.js';
import type { Query } from '../lib/route.js';
import { useSite } from '../lib/site.js';
import { AlertNotice } from '../parts/alerts.js';
import { Card, Empty, Heading } from '../parts/basics.js';
import { Action, toast } from '../parts/dialogs.js';
import { Paged, pagingOf } from '../tables/paging.js';

async function sendTest(): Promise<void> {
  const { deliveries } = await ask('testAlert', {});
  const lines = deliveries.map(({ to, failure }) =>
    failure ? `The ${to} failed: ${failure}` : `The ${to} took the test alert.`,
  );
  toast(deliveries.some(({ failure }) => failure) ? 'bad' : 'good', lines.join(' '));
}

export const AlertsPage = ({ query }: { query: Query }) => (
  <>
    <Heading title="Alerts">{useSite().mayChange && <Action run={sendTest}>Send a test alert</Action>}</Heading>
    <Card>
      <Paged noun="alert" query={query} asked={useAnswer('alerts', pagingOf(query), 5)}>
        {(page) => (
          <>
            {page.items.map((alert) => (
              <AlertNotice key={alert.id} alert={alert} />
            ))}
            {page.total === 0 && (
              <Empty>
                Nothing is wrong. To be told when something is, start the server with <code>--alert-webhook URL</code>{' '}
                or <code>--alert-command</code>.
              </Empty>
            )}
          </>
        )}
      </Paged>
    </Card>
  </>
);
