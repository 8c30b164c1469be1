import type { Explanation, IaAnswer, Lease, Question, Setting } from '../inspect/shapes.js';
import { CLIENT_MESSAGES, isSuccess, lifetimeText } from '../inspect/terms.js';
import { ask, latestOnly } from './api.js';
import { byId, type Child, fieldOf, fill, make, messageOf, onSubmit, pill } from './dom.js';
import { IS_DHCP6 } from './protocol.js';

const form = byId<HTMLFormElement>('explain');
const latest = latestOnly();

function optionFrom(line: string): string[] {
  const parts = /^\s*([^=\s]+)\s*=\s*(.*?)\s*$/.exec(line);
  if (!parts) throw new Error(`Write other options as OPTION=VALUE, not as ${line}.`);
  return parts.slice(1);
}

/** Each field of the form has the name of its field in the API. */
function question(): Question {
  const filled = [...new FormData(form)]
    .map(([name, value]) => [name, String(value).trim()])
    .filter(([, text]) => text);
  const { architecture, requestList, ias, options, relayOptions, ...texts }: Record<string, string> =
    Object.fromEntries(filled);
  const list = (text: string | undefined) => text?.split(/[, ]+/).filter(Boolean);
  const byName = (text: string | undefined) => text && Object.fromEntries(text.match(/\S.*/g)?.map(optionFrom) ?? []);
  return {
    ...texts,
    architecture: architecture ? Number(architecture) : undefined,
    requestList: list(requestList),
    ias: list(ias),
    options: byName(options),
    relayOptions: byName(relayOptions),
  };
}

const place = (source: string | null): Child =>
  source && Object.assign(make('span', 'mono muted', source.replace(/^.*\//, '')), { title: source });

const line = (why: Child, ...parts: Child[]): HTMLElement => make('p', '', ...parts, why && make('span', 'why', why));
const named = (name: string, source: string, why: Child): HTMLElement => line(why, make('b', '', name), place(source));

function step(title: string, lines: HTMLElement[], isReached = lines.length > 0): HTMLElement {
  const none = lines.length === 0 && make('p', 'muted', 'none');
  return make('li', isReached ? 'info' : 'is-free', make('h3', '', title), ...lines, none);
}

function poolLine({ ranges, source, taken, why }: Explanation['pools'][number]): HTMLElement {
  const verdict = taken ? pill('good', 'taken') : pill('plain', 'passed over');
  return line(why, make('span', 'mono', ranges.join(', ')), verdict, place(source));
}

function iaLines({ type, iaid, status, leases }: IaAnswer): HTMLElement[] {
  const name = `IA_${type.toUpperCase()} ${iaid}`;
  if (leases.length === 0) return [line(name, pill(status === 'Success' ? 'plain' : 'warn', status))];
  return leases.map(({ address, preferredLifetime, validLifetime }) => {
    const lifetimes = `preferred ${lifetimeText(preferredLifetime)}, valid ${lifetimeText(validLifetime)}`;
    return line(`${name}, ${lifetimes}`, make('span', 'mono', address));
  });
}

function steps({ network, via, hosts, classes, pools, ias, log }: Explanation): HTMLElement[] {
  const hostLines = hosts.map(({ name, source, why }) => named(name, source, why));
  const classLines = classes.map(({ name, source, subclass }) =>
    named(name, source, subclass && `subclass ${subclass}`),
  );
  const logLines = log.map((text) => line(text));
  const isPooled = pools.some(({ taken }) => taken);
  return [
    step('Network', network ? [named(network.name, network.source, `${network.subnets.join(', ')}, via ${via}`)] : []),
    step('Host', hostLines),
    step('Classes', classLines),
    step('Pools', pools.map(poolLine), isPooled),
    ...(ias ? [step('Leases', ias.flatMap(iaLines))] : []),
    step('Log', logLines),
  ];
}

function settingRow({ name, value, source, note, overrides }: Setting): HTMLElement {
  const earlier = overrides.map((each) =>
    make('span', 'why', 'overrides ', make('s', '', each.value), ' at ', place(each.source)),
  );
  const shown = make('td', 'mono', value, note && make('span', 'why', note), ...earlier);
  return make('tr', '', make('td', 'mono', name), shown, make('td', '', place(source)));
}

function settings({ options, suboptions, unsent, parameters }: Explanation): Child[] {
  const groups = { Options: [...options, ...suboptions], 'Not sent': unsent, Parameters: parameters };
  return Object.entries(groups).map(([title, all]) => {
    const heads = make('tr', '', ...[title, 'Value', 'Set at'].map((head) => make('th', '', head)));
    return all.length > 0 && make('tbody', '', heads, ...all.map(settingRow));
  });
}

async function explain(): Promise<void> {
  const result = byId('explanation');
  try {
    const answer = await latest(ask('explain', question()));
    if (!answer) return;
    const summary = make('p', `notice ${isSuccess(answer) ? 'good' : 'warn'}`, answer.summary);
    const table = make('table', 'settings', ...settings(answer));
    fill(result, summary, make('ol', 'steps', ...steps(answer)), make('div', '', table));
  } catch (error) {
    fill(result, make('p', 'notice bad', messageOf(error)));
  }
}

/** Fills the form with what a lease remembers of its client. Its own address, or its subnet's, stands for its relay. */
export async function explainLease(lease: Lease): Promise<void> {
  const { address, mac, hostname, vendorClass, circuitId, remoteId } = lease;
  const clientId = lease.clientId && `0x${lease.clientId.replaceAll(':', '')}`;
  const values = IS_DHCP6
    ? { via: lease.subnet?.replace(/\/.*/, ''), duid: lease.duid, ias: `${lease.type}:${lease.iaid}` }
    : { via: address, mac, hostname, clientId, vendorClass, circuitId, remoteId };
  form.reset();
  for (const [name, value] of Object.entries(values)) fieldOf(form, name).value = value ?? '';
  // Show every field that was filled in.
  if (clientId || circuitId || remoteId) form.querySelector('details')?.setAttribute('open', '');
  await explain();
  fieldOf(form, IS_DHCP6 ? 'duid' : 'mac').focus({ preventScroll: true });
  byId('explain-card').scrollIntoView();
}

if (IS_DHCP6) byId('message-types').append(...CLIENT_MESSAGES.map((name) => new Option(name)));
onSubmit(form, explain);
