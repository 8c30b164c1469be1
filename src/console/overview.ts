import type { FailoverPeer, Reload, Status } from '../services/admin/api/shapes.js';
import { ask } from './api.js';
import { attempt, button, byId, fill, isConfirmed, make, pill, type Tone, toast } from './dom.js';
import { counted, distance, followClock, fromNow, whole } from './format.js';

// All that comes from the status: the header, the figures, failover and the config.

const sum = (counts: Status['sent']): number => Object.values(counts).reduce((total, count) => total + count, 0);

export const toneOfUse = (percent: number): Tone => (percent >= 90 ? 'bad' : percent >= 75 ? 'warn' : 'info');

export function showHealth(tone: Tone, text: string): void {
  byId('health').className = `pill ${tone}`;
  fill(byId('health'), text);
}

function showFigures({ inventory, received, sent, dropped }: Status): void {
  const figure = (name: string, value: string, detail: string, tone = ''): HTMLElement =>
    make('div', '', make('dt', '', name), make('dd', `figure ${tone}`, value), make('dd', '', detail));
  const percent = inventory.addresses && Math.floor((inventory.used * 100) / inventory.addresses);
  const [worst] = Object.entries(dropped).sort(([, a], [, b]) => b - a);
  fill(
    byId('figures'),
    figure(
      'Active leases',
      whole(inventory.active),
      `${whole(inventory.abandoned)} abandoned, ${counted(inventory.hosts, 'declared host')}`,
    ),
    figure(
      'Pool use',
      `${percent}%`,
      `${whole(inventory.addresses - inventory.used)} of ${whole(inventory.addresses)} addresses free`,
      percent >= 75 ? toneOfUse(percent) : '',
    ),
    figure('Received', whole(sum(received)), `${whole(sent.ACK ?? 0)} acknowledged, ${whole(sent.NAK ?? 0)} refused`),
    figure('Unanswered', whole(sum(dropped)), worst ? `most often ${worst[0]}` : 'none since the start'),
  );
}

/** The summary of a held reload, which the Reload button would confirm. */
let heldSummary: string | undefined;

function showReload({ succeeded, held, notStarted, time, summary, findings }: Reload): void {
  const tone: Tone = held || notStarted.length > 0 ? 'warn' : succeeded ? 'good' : 'bad';
  heldSummary = held ? summary : undefined;
  fill(byId('reload'), held ? 'Confirm reload' : 'Reload');
  const items = findings.map(({ severity, source, message, hint }) =>
    make(
      'li',
      '',
      pill(severity === 'error' ? 'bad' : 'warn', severity),
      make('span', '', make('span', 'mono muted', source), ` ${message}`, hint && make('span', 'why', hint)),
    ),
  );
  fill(
    byId('config'),
    make('p', `notice ${tone}`, summary, make('span', 'why', fromNow(time))),
    items.length > 0 && make('ul', '', ...items),
  );
}

async function declarePartnerDown(name: string): Promise<void> {
  const warning =
    "This server will take over its partner's addresses. If the partner is still serving, both can give out the same address.";
  if (!(await isConfirmed(`Is the partner in ${name} down?`, warning, 'It is down'))) return;
  toast(`${name} is now in the state ${(await ask('partnerDown', { name })).state}.`);
  await refreshStatus();
}

function peerRow(peer: FailoverPeer): HTMLElement {
  const state = (name: string, since: string | null): HTMLElement =>
    make(
      'td',
      '',
      pill(name === 'normal' ? 'good' : 'warn', name),
      since && make('span', 'muted', ` for ${distance(since)}`),
    );
  const mayTakeOver = !peer.connected && peer.state !== 'partner-down';
  return make(
    'tr',
    '',
    make('td', '', peer.name, make('span', 'why', peer.role)),
    state(peer.state, peer.since),
    state(peer.partnerState, peer.partnerSince),
    make(
      'td',
      '',
      peer.connected ? 'connected' : 'not connected',
      make('span', 'why', `${counted(peer.pendingUpdates, 'update')} pending`),
    ),
    make(
      'td',
      'actions',
      mayTakeOver &&
        button('quiet', `Partner down for ${peer.name}`, () => declarePartnerDown(peer.name), 'Partner down'),
    ),
  );
}

function showAlerts({ problem, lastReload, failover }: Status): void {
  const alert = (tone: Tone, text: string, card?: string): HTMLElement =>
    make('p', `notice ${tone}`, `${text} `, card && Object.assign(make('a', '', 'Details'), { href: `#${card}` }));
  fill(
    byId('alerts'),
    problem && alert('bad', problem),
    !lastReload.succeeded &&
      alert(
        'warn',
        lastReload.held ? lastReload.summary : 'The last reload failed, and the old config stays in force.',
        'config-card',
      ),
    ...lastReload.notStarted.map((failure) =>
      alert('warn', `Not started at the last reload: ${failure}.`, 'config-card'),
    ),
    ...failover.map(
      ({ name, state }) =>
        state !== 'normal' && alert('warn', `Failover peer ${name} is in the state ${state}.`, 'failover-card'),
    ),
  );
}

export async function refreshStatus(): Promise<void> {
  const status = await ask('status', {});
  const interfaces = status.interfaces.map(({ name }) => name);
  followClock(status.now);
  document.title = `${status.server} · dhcpd-ts`;
  showHealth(status.problem ? 'bad' : 'good', status.problem ? 'Not serving' : 'Serving');
  const where = interfaces.length > 4 ? counted(interfaces.length, 'interface') : interfaces.join(', ');
  fill(
    byId('server'),
    [status.server, where, `up ${distance(status.started)}`, `v${status.version}`].filter(Boolean).join(' · '),
  );
  fill(byId('config-file'), status.configFile);
  fill(byId('places'), ...interfaces.map((name) => new Option(name)));
  fill(byId('peers'), ...status.failover.map(peerRow));
  byId('failover-card').hidden = status.failover.length === 0;
  showAlerts(status);
  showFigures(status);
  showReload(status.lastReload);
}

byId('reload').addEventListener('click', () =>
  attempt(async () => {
    if (heldSummary && !(await isConfirmed('Apply the saved config?', heldSummary, 'Apply it'))) return;
    toast((await ask('reload', {})).summary);
    await refreshStatus();
  }),
);
