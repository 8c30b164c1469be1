import type { Host, Lease, LeaseSearch } from '../inspect/shapes.js';
import { LEASE_STATES } from '../inspect/terms.js';
import { ask, latestOnly, urlOf } from './api.js';
import { attempt, button, byId, fieldOf, fill, isConfirmed, make, onSubmit, pill, type Tone, toast } from './dom.js';
import { explainLease } from './explain.js';
import { counted, fromNow, whole } from './format.js';
import { IS_DHCP6 } from './protocol.js';

const PAGE_SIZE = 10;
const HOSTS_SHOWN = 3;
const TYPING_MS = 150;
const TONES: Partial<Record<Lease['state'], Tone>> = {
  active: 'info',
  offered: 'good',
  abandoned: 'bad',
  free: 'plain',
  backup: 'plain',
};

const form = byId<HTMLFormElement>('search');
const [words, state] = [fieldOf(form, 'q'), fieldOf(form, 'state')];
const latest = latestOnly();
/** Of the pages up to the one that is shown, without the first. */
let cursors: string[] = [];
let nextCursor: string | null = null;
let typing = 0;

async function release({ address, mac, duid, hostname, state }: Lease): Promise<void> {
  const holder = duid && state === 'abandoned' ? null : (duid ?? mac);
  const risk = holder
    ? `${hostname ?? holder} is not told. If it is still running, it goes on using the address while another client may be given it.`
    : 'Some device was found using this address. Once it is free, a client may be given it.';
  if (!(await isConfirmed(`Release ${address}?`, risk, 'Release'))) return;
  await ask('release', { address, mac: mac ?? undefined, duid });
  toast(`Released ${address}.`);
  await refreshLeases();
}

function leaseRow(lease: Lease): HTMLElement {
  const { address, mac, duid, hostname, ends } = lease;
  const client = make(
    'td',
    'client',
    make('span', 'mono muted', duid ?? mac ?? 'no client'),
    hostname && make('bdi', '', hostname),
  );
  const end = make('td', 'ends muted', ends ? fromNow(ends) : lease.state === 'active' && 'never');
  const details = Object.entries({
    Name: hostname,
    DUID: duid,
    IAID: lease.type && `${lease.iaid} (IA_${lease.type.toUpperCase()})`,
    'Hardware address': duid && mac,
    'Client identifier': lease.clientId,
    'Vendor class': lease.vendorClass,
    'Circuit id': lease.circuitId,
    'Remote id': lease.remoteId,
  });
  client.title = details.flatMap(([name, value]) => (value ? `${name}: ${value}` : [])).join('\n');
  end.title = ends ? new Date(ends).toLocaleString() : '';
  const isReleasable = !['free', 'backup', 'offered', ...(IS_DHCP6 ? ['expired', 'released'] : [])].includes(
    lease.state,
  );
  return make(
    'tr',
    '',
    make('td', 'mono', address),
    make('td', '', pill(TONES[lease.state] ?? 'warn', lease.state)),
    client,
    end,
    make(
      'td',
      'actions',
      isReleasable && button('quiet', `Release ${address}`, () => release(lease), 'Release'),
      (duid ?? mac) && button('quiet', `Explain ${address}`, () => explainLease(lease), 'Explain'),
    ),
  );
}

/** A fixed address has no lease, but whoever searches for one wants to find it. */
const hostRow = ({ name, mac, duid, fixedAddresses, source }: Host): HTMLElement =>
  make(
    'li',
    'host',
    make('span', 'mono', fixedAddresses.join(', ')),
    pill('plain', 'host'),
    make('span', 'mono muted', duid ?? mac),
    make('bdi', '', name),
    make('span', 'mono muted', source),
  );

export async function refreshLeases(): Promise<void> {
  const filter = { q: words.value.trim() || undefined, state: (state.value || undefined) as LeaseSearch['state'] };
  const wantsHosts = filter.q && !filter.state && cursors.length === 0;
  const answers = await latest(
    Promise.all([
      ask('leases', { ...filter, limit: PAGE_SIZE, cursor: cursors.at(-1) }),
      wantsHosts ? ask('hosts', { q: filter.q, limit: HOSTS_SHOWN }) : undefined,
    ]),
  );
  if (!answers) return;
  const [{ items, total, next }, hosts] = answers;
  const nothing = Object.assign(
    make('td', 'empty', filter.q || filter.state ? 'No lease matches.' : 'No lease has been given yet.'),
    { colSpan: 5 },
  );
  const first = cursors.length * PAGE_SIZE;
  fill(byId('leases'), ...items.map(leaseRow), items.length === 0 && make('tr', '', nothing));
  fill(byId('hosts'), ...(hosts?.items.map(hostRow) ?? []));
  const range =
    items.length > 0 && items.length < total ? `${whole(first + 1)}–${whole(first + items.length)} of ` : '';
  fill(
    byId('lease-count'),
    `${range}${counted(total, 'lease')}${hosts?.total ? `, and ${counted(hosts.total, 'declared host')}` : ''}`,
  );
  byId<HTMLAnchorElement>('csv').href = urlOf('leasesCsv', filter);
  byId('previous').ariaDisabled = String(cursors.length === 0);
  byId('next').ariaDisabled = String(next === null);
  nextCursor = next;
}

function turnTo(path: string[]): Promise<void> {
  cursors = path;
  nextCursor = null;
  return attempt(refreshLeases);
}

export function searchFor(text: string): Promise<void> {
  words.value = text;
  state.value = '';
  byId('leases-card').scrollIntoView({ block: 'nearest' });
  return turnTo([]);
}

const states = LEASE_STATES.filter((name) => !IS_DHCP6 || !['reset', 'backup', 'offered'].includes(name));
state.append(...states.map((name) => new Option(name)));
if (IS_DHCP6) words.placeholder = 'Address, prefix, DUID, MAC or name';
onSubmit(form, () => turnTo([]));
form.addEventListener('input', () => {
  clearTimeout(typing);
  typing = setTimeout(() => turnTo([]), TYPING_MS);
});
byId('previous').addEventListener('click', () => turnTo(cursors.slice(0, -1)));
byId('next').addEventListener('click', () => nextCursor && turnTo([...cursors, nextCursor]));
addEventListener('keydown', (event) => {
  if (
    event.key !== '/' ||
    event.ctrlKey ||
    event.metaKey ||
    (event.target as HTMLElement).matches('input, textarea, select')
  )
    return;
  event.preventDefault();
  words.select();
  words.focus();
});
