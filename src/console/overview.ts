import type { FailoverPeer, Reload, Status } from '../inspect/shapes.js';
import { ask } from './api.js';
import { attempt, button, byId, fill, isConfirmed, make, pill, type Tone, toast } from './dom.js';
import { counted, distance, followClock, fromNow, whole } from './format.js';
import { IS_DHCP6 } from './protocol.js';

// All that comes from the status: the header, the figures, failover and the config.

const sum = (counts: Status['sent']): number => Object.values(counts).reduce((total, count) => total + count, 0);

export const toneOfUse = (percent: number): Tone => (percent >= 90 ? 'bad' : percent >= 75 ? 'warn' : 'info');

export function showHealth(tone: Tone, text: string): void {
  byId('health').className = `pill ${tone}`;
  fill(byId('health'), text);
}

function showFigures({ inventory, received, acknowledged, refused, dropped }: Status): void {
  const { active, abandoned, hosts, addresses, used } = inventory;
  const figure = (name: string, value: string, detail: string, tone = ''): HTMLElement =>
    make('div', '', make('dt', '', name), make('dd', `figure ${tone}`, value), make('dd', '', detail));
  // One /64 would hide a full pool of prefixes in any sum.
  const percent = Math.floor(IS_DHCP6 ? inventory.fullestPercent : addresses && (used * 100) / addresses);
  const free = IS_DHCP6
    ? `of ${counted(inventory.pools, 'pool')}`
    : `${whole(addresses - used)} of ${whole(addresses)} addresses free`;
  const [worst] = Object.entries(dropped).sort(([, a], [, b]) => b - a);
  fill(
    byId('figures'),
    figure('Active leases', whole(active), `${whole(abandoned)} abandoned, ${counted(hosts, 'declared host')}`),
    figure(IS_DHCP6 ? 'Fullest pool' : 'Pool use', `${percent}%`, free, percent >= 75 ? toneOfUse(percent) : ''),
    figure('Received', whole(sum(received)), `${whole(acknowledged)} acknowledged, ${whole(refused)} refused`),
    figure('Unanswered', whole(sum(dropped)), worst ? `most often ${worst[0]}` : 'none since the start'),
  );
}

/** The summary of a held reload, which the Reload button would confirm. */
let heldSummary: string | undefined;

function showReload({ succeeded, held, notStarted, time, summary, findings }: Reload): void {
  const tone: Tone = held || notStarted.length > 0 ? 'warn' : succeeded ? 'good' : 'bad';
  heldSummary = held ? summary : undefined;
  fill(byId('reload'), held ? 'Confirm reload' : 'Reload');
  const items = findings.map(({ severity, source, message, hint }) => {
    const text = make('span', '', make('span', 'mono muted', source), ` ${message}`, hint && make('span', 'why', hint));
    return make('li', '', pill(severity === 'error' ? 'bad' : 'warn', severity), text);
  });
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

function stateCell(state: string, since: string | null): HTMLElement {
  const age = since && make('span', 'muted', ` for ${distance(since)}`);
  return make('td', '', pill(state === 'normal' ? 'good' : 'warn', state), age);
}

function peerRow({ name, connected, ...peer }: FailoverPeer): HTMLElement {
  const pending = make('span', 'why', `${counted(peer.pendingUpdates, 'update')} pending`);
  const takeOver = button('quiet', `Partner down for ${name}`, () => declarePartnerDown(name), 'Partner down');
  return make(
    'tr',
    '',
    make('td', '', name, make('span', 'why', peer.role)),
    stateCell(peer.state, peer.since),
    stateCell(peer.partnerState, peer.partnerSince),
    make('td', '', connected ? 'connected' : 'not connected', pending),
    make('td', 'actions', !connected && peer.state !== 'partner-down' && takeOver),
  );
}

function showAlerts({ problem, lastReload: { succeeded, held, summary, notStarted }, failover }: Status): void {
  const warning = (text: string, card: string): HTMLElement =>
    make('p', 'notice warn', `${text} `, Object.assign(make('a', '', 'Details'), { href: `#${card}-card` }));
  const troubled = failover.filter(({ state }) => state !== 'normal');
  fill(
    byId('alerts'),
    problem && make('p', 'notice bad', problem),
    !succeeded && warning(held ? summary : 'The last reload failed, and the old config stays in force.', 'config'),
    ...notStarted.map((failure) => warning(`Not started at the last reload: ${failure}.`, 'config')),
    ...troubled.map(({ name, state }) => warning(`Failover peer ${name} is in the state ${state}.`, 'failover')),
  );
}

export async function refreshStatus(): Promise<void> {
  const status = await ask('status', {});
  const interfaces = status.interfaces.map(({ name }) => name);
  followClock(status.now);
  document.title = `${status.server} · dhcpd-ts${IS_DHCP6 ? ' -6' : ''}`;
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
