import { useLayoutEffect, useState } from 'preact/hooks';
import { OUTCOMES } from '../../inspect/terms.js';
import type { Takes } from '../../services/admin/api/operations.js';
import { useAnswer } from '../lib/api.js';
import { counted, whole } from '../lib/format.js';
import { linkWith, type Query } from '../lib/route.js';
import { IS_DHCP6 } from '../lib/site.js';
import { Card, Heading, Loaded } from '../parts/basics.js';
import { ChoiceFilter, TextFilter } from '../parts/forms.js';
import { EventTable } from '../tables/events.js';

const SHOWN = 100;
const TYPES = IS_DHCP6
  ? [
      'Solicit',
      'Advertise',
      'Request',
      'Renew',
      'Rebind',
      'Reply',
      'Confirm',
      'Release',
      'Decline',
      'Information-request',
    ]
  : ['DISCOVER', 'OFFER', 'REQUEST', 'ACK', 'NAK', 'RELEASE', 'DECLINE', 'INFORM'];

export function EventsPage({ query }: { query: Query }) {
  const { q, type, outcome, reason, network } = query;
  const filter = { q, type, outcome, reason, network };
  const [isPaused, setPaused] = useState(false);
  // Rows that moved under the pointer could not be clicked.
  const [isPointedAt, setPointedAt] = useState(false);
  const [shownFilter, setShownFilter] = useState('');
  const wanted = JSON.stringify(filter);
  const isStill = (isPaused || isPointedAt) && shownFilter === wanted;
  const asked = useAnswer('events', isStill ? undefined : ({ ...filter, limit: SHOWN } as Takes<'events'>), 1);
  useLayoutEffect(() => {
    if (!asked.isLoading) setShownFilter(wanted);
  }, [asked.isLoading, wanted]);
  const isFiltered = Object.values(filter).some(Boolean);
  const empty = isFiltered
    ? 'No recent event matches. New ones show here as they happen.'
    : 'No request has arrived since the server started.';
  return (
    <>
      <Heading title="Events">
        <span class="muted">{isStill ? 'Paused' : 'Live'}</span>
        {Object.entries({ reason, network }).map(
          ([name, value]) =>
            value && (
              <a
                key={name}
                class="button"
                href={linkWith({ [name]: undefined })}
                aria-label={`Remove the filter ${value}`}
              >
                {value} ×
              </a>
            ),
        )}
        <TextFilter
          label="Filter the events"
          hint={`Address, ${IS_DHCP6 ? 'DUID' : 'MAC'}, name, port or reason`}
          query={query}
        />
        <ChoiceFilter name="type" label="Message" choices={TYPES} query={query} />
        <ChoiceFilter name="outcome" label="Outcome" choices={OUTCOMES} query={query} />
        <button type="button" onClick={() => setPaused(!isPaused)}>
          {isPaused ? 'Resume' : 'Pause'}
        </button>
      </Heading>
      <Card>
        <Loaded asked={asked}>
          {({ items, total }) => (
            <>
              <div
                onPointerOver={({ target, pointerType }) =>
                  setPointedAt(pointerType === 'mouse' && (target as Element).closest('a') !== null)
                }
                onPointerLeave={() => setPointedAt(false)}
              >
                <EventTable rows={items} empty={empty} />
              </div>
              {items.some(({ skipped }) => skipped > 0) && (
                <p class="foot">So many came at once that some were left out.</p>
              )}
              {total > items.length && (
                <p class="foot">
                  The latest {whole(items.length)} of {counted(total, 'recent event')}. A filter reaches the others.
                </p>
              )}
            </>
          )}
        </Loaded>
      </Card>
    </>
  );
}
