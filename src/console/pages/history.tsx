import type { HistoryPage as Found, HistoryGap } from '../../inspect/history/shapes.js';
import { urlOf, useAnswer } from '../lib/api.js';
import { stamp, ZONE } from '../lib/format.js';
import { go, linkTo, type Query } from '../lib/route.js';
import { IS_DHCP6, useSite } from '../lib/site.js';
import { Card, Heading, Notice } from '../parts/basics.js';
import { Field, Form } from '../parts/forms.js';
import { HistoryIsOff, HistoryTable } from '../tables/history.js';
import { Paged, pagingOf } from '../tables/paging.js';

const GAPS_SHOWN = 3;

function gapText({ from, to, reason }: HistoryGap): string {
  if (!from) return to ? `The history begins at ${stamp(to)}. ${reason}` : reason;
  return `The history has a gap ${to ? `from ${stamp(from)} to ${stamp(to)}` : `since ${stamp(from)}`}. ${reason}`;
}

function Gaps({ found }: { found: Found }) {
  // When the history begins matters only if a time was asked for, or nothing was found.
  const gaps = found.from || found.to || found.items.length === 0 ? found.gaps : found.gaps.filter(({ from }) => from);
  const notices = gaps.map((gap) => (
    <Notice key={gap.from ?? ''} tone={gap.from ? 'warn' : 'plain'}>
      {gapText(gap)}
    </Notice>
  ));
  return (
    <>
      {notices.slice(0, GAPS_SHOWN)}
      {gaps.length > GAPS_SHOWN && (
        <details>
          <summary>Earlier gaps</summary>
          {notices.slice(GAPS_SHOWN)}
        </details>
      )}
    </>
  );
}

/** The period as the server understood it. */
function periodText({ from, to }: Found): string {
  if (from && from === to) return `Held at ${stamp(from)}`;
  return from || to ? `Held${from ? ` from ${stamp(from)}` : ''}${to ? ` to ${stamp(to)}` : ''}` : 'The newest first';
}

export function HistoryPage({ query }: { query: Query }) {
  const { history } = useSite().status;
  // A link carries its zone, so that it means the same time to a colleague elsewhere.
  const { address, at, q, from, to, zone = ZONE } = query;
  const filter = { address, at, q, from, to, zone };
  const asked = useAnswer('history', history ? { ...filter, ...pagingOf(query) } : undefined);
  const { answer } = asked;
  const search = (filled: Query): void =>
    go(linkTo('history', { ...filled, zone: (filled.at ?? filled.from ?? filled.to) && zone }));
  if (!history)
    return (
      <>
        <Heading title="History" />
        <Card>
          <HistoryIsOff />
        </Card>
      </>
    );
  return (
    <>
      <Heading title="History">
        <span class="muted">Kept for {history.days} days</span>
        <a class="button" href={urlOf('historyCsv', filter)} download>
          Export CSV
        </a>
      </Heading>
      <Card>
        <Form class="fields short" onSubmit={search}>
          <Field
            label={IS_DHCP6 ? 'Address or prefix' : 'Address'}
            name="address"
            value={address}
            placeholder={IS_DHCP6 ? '2001:db8:1::100' : '192.0.2.100'}
          />
          <Field label="At" name="at" value={at} placeholder="yesterday 14:05" />
          <Field label="Device, name or port" name="q" value={q} />
          <Field label="From" name="from" value={from} placeholder="2026-03-01" />{' '}
          <Field label="To" name="to" value={to} />
          <button type="submit" class="primary">
            Look up
          </button>
          <p class="why">A time is read in {zone}, unless it names its zone, as in 2026-03-01 14:05 +01:00.</p>
        </Form>
      </Card>
      <Card title={answer ? periodText(answer) : 'Holders'}>
        <Paged noun="row" query={query} asked={asked}>
          {(page) => (
            <>
              {page.note && <Notice tone="info">{page.note}</Notice>}
              <Gaps found={page} />
              <HistoryTable
                rows={page.items}
                empty="The history has no holder that matches. Try a longer period, or fewer fields."
              />
            </>
          )}
        </Paged>
      </Card>
      {answer?.previous && (
        <Card title="The last holder before that">
          <HistoryTable rows={[answer.previous]} empty="" />
        </Card>
      )}
    </>
  );
}
