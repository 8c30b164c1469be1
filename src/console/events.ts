import type { Event as Decision } from '../inspect/shapes.js';
import { REFUSALS } from '../inspect/terms.js';
import { ask } from './api.js';
import { byId, fill, make, pill, type Tone } from './dom.js';
import { clockTime } from './format.js';

const SHOWN = 40;
const REPLY_TONES: Readonly<Record<string, Tone>> = { ACK: 'good', OFFER: 'info', NAK: 'warn', Reply: 'good' };
/** Outcomes with no reply that are no drop. */
const ENDINGS: Readonly<Record<string, Tone>> = {
  released: 'plain',
  expired: 'plain',
  declined: 'warn',
  'in-use': 'warn',
};

let isPaused = false;

function eventRow({ time, request, reply, reason, why, address, mac, duid, hostname, via }: Decision): HTMLElement {
  const client = mac ?? duid;
  const label = reply
    ? pill(REFUSALS.includes(reason) ? 'warn' : (REPLY_TONES[reply] ?? 'info'), reply)
    : ENDINGS[reason]
      ? pill(ENDINGS[reason], reason)
      : pill('bad', 'no reply');
  const isRoutine = ['offered', 'acknowledged', 'advertised', 'granted'].includes(reason);
  const subject = [
    address && make('span', 'mono', `${address} `),
    make('bdi', address ? 'muted' : '', hostname ?? client),
  ];
  const detail = isRoutine ? `${request} from ${client} via ${via}` : `${request ? `${request}: ` : ''}${why}`;
  const row = make('li', 'event', make('span', '', label, ...subject), make('time', 'muted', clockTime(time)));
  row.append(make('span', 'muted', detail));
  row.title = [why, address, mac, duid, via && `via ${via}`].filter(Boolean).join('\n');
  return row;
}

export async function refreshEvents(): Promise<void> {
  if (isPaused) return;
  const { items } = await ask('events', { limit: SHOWN });
  if (!isPaused)
    fill(
      byId('events'),
      ...items.toReversed().map(eventRow),
      items.length === 0 && make('li', 'empty', 'Nothing has happened yet.'),
    );
}

byId('event-box').tabIndex = 0;
byId('pause').addEventListener('click', () => {
  isPaused = !isPaused;
  byId('pause').textContent = isPaused ? 'Resume' : 'Pause';
});
