import type { Event } from '../../inspect/shapes.js';
import { REFUSALS } from '../../inspect/terms.js';
import { clockTime, stamp } from '../lib/format.js';
import { linkTo } from '../lib/route.js';
import { clientQuery, Pill, type Tone } from '../parts/basics.js';
import { Addresses, clientColumn, Name } from './columns.js';
import { Table, type TableProps } from './table.js';

const REPLY_TONES: Readonly<Record<string, Tone>> = { ACK: 'good', OFFER: 'info', NAK: 'warn', Reply: 'good' };
/** Outcomes with no reply that are no drop. */
const ENDINGS: Readonly<Record<string, Tone>> = {
  released: 'plain',
  expired: 'plain',
  declined: 'warn',
  'in-use': 'warn',
};
const ROUTINE = ['offered', 'acknowledged', 'advertised', 'granted'];

function Outcome({ event: { reply, reason, why } }: { event: Event }) {
  const tone = reply
    ? REFUSALS.includes(reason)
      ? 'warn'
      : (REPLY_TONES[reply] ?? 'info')
    : (ENDINGS[reason] ?? 'bad');
  return (
    <a href={linkTo('events', { reason })} title={`${why}\nShow all events like this.`}>
      <Pill tone={tone}>{reply ?? (ENDINGS[reason] ? reason : 'no reply')}</Pill>
    </a>
  );
}

const briefClient = (event: Event) =>
  event.hostname && (event.duid ?? event.mac) ? (
    <a href={linkTo('device', clientQuery(event))}>
      <Name name={event.hostname} />
    </a>
  ) : (
    clientColumn.cell(event)
  );

/** Takes the oldest first, as the API gives them, and shows the newest first. */
export const EventTable = ({ rows, empty, isBrief }: TableProps<Event> & { isBrief?: boolean }) => (
  <Table
    rows={rows.toReversed()}
    empty={empty}
    keyOf={({ id }) => id}
    columns={[
      {
        title: 'Time',
        class: 'tight muted',
        cell: ({ time }) => (
          <time dateTime={time} title={stamp(time)}>
            {clockTime(time)}
          </time>
        ),
      },
      !isBrief && { title: 'Request', class: 'tight', cell: ({ request }) => request },
      { title: 'Outcome', cell: (event) => <Outcome event={event} /> },
      {
        title: 'Address',
        cell: ({ address }) => address && <Addresses all={address.split(/, ?/)} />,
      },
      isBrief ? { ...clientColumn, cell: briefClient } : clientColumn,
      !isBrief && { title: 'Name', cell: ({ hostname }) => <Name name={hostname} /> },
      !isBrief && { title: 'Network', cell: ({ network }) => network },
      !isBrief && { title: 'Via', class: 'mono labelled', cell: ({ via }) => via },
      !isBrief &&
        rows.some(({ reason }) => !ROUTINE.includes(reason)) && {
          title: 'Why',
          class: 'wide muted',
          cell: ({ reason, why }) => !ROUTINE.includes(reason) && why,
        },
    ]}
  />
);
