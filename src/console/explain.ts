import type { Explanation, Lease, Question, Setting } from '../services/admin/api/shapes.js';
import { ask, latestOnly } from './api.js';
import { byId, type Child, fieldOf, fill, make, messageOf, onSubmit, pill } from './dom.js';

const TEXT_FIELDS = [
  'via',
  'hostname',
  'vendorClass',
  'clientId',
  'userClass',
  'circuitId',
  'remoteId',
  'requestedAddress',
] as const;

const form = byId<HTMLFormElement>('explain');
const latest = latestOnly();

function question(): Question {
  const value = (name: string): string | undefined => fieldOf(form, name).value.trim() || undefined;
  const options = (value('options')?.split('\n') ?? [])
    .filter((line) => line.trim())
    .map((line) => {
      const [, name, text] = /^\s*([^=\s]+)\s*=\s*(.*)$/.exec(line) ?? [];
      if (!name) throw new Error(`Write other options as OPTION=VALUE, not as ${line}.`);
      return [name, text];
    });
  return {
    ...Object.fromEntries(TEXT_FIELDS.map((name) => [name, value(name)])),
    mac: value('mac') ?? '',
    architecture: value('architecture') === undefined ? undefined : Number(value('architecture')),
    requestList: value('requestList')?.split(/[, ]+/).filter(Boolean),
    options: Object.fromEntries(options),
  };
}

const place = (source: string | null): Child =>
  source && Object.assign(make('span', 'mono muted', source.replace(/^.*\//, '')), { title: source });

function steps({ network, via, hosts, classes, pools, log }: Explanation): HTMLElement {
  const line = (why: Child, ...parts: Child[]): HTMLElement => make('p', '', ...parts, why && make('span', 'why', why));
  const step = (title: string, lines: HTMLElement[], isReached = lines.length > 0): HTMLElement =>
    make(
      'li',
      isReached ? 'info' : 'is-free',
      make('h3', '', title),
      ...lines,
      lines.length === 0 && make('p', 'muted', 'none'),
    );
  return make(
    'ol',
    'steps',
    step(
      'Network',
      network
        ? [line(`${network.subnets.join(', ')}, via ${via}`, make('b', '', network.name), place(network.source))]
        : [],
    ),
    step(
      'Host',
      hosts.map(({ name, source, why }) => line(why, make('b', '', name), place(source))),
    ),
    step(
      'Classes',
      classes.map(({ name, source, subclass }) =>
        line(subclass && `subclass ${subclass}`, make('b', '', name), place(source)),
      ),
    ),
    step(
      'Pools',
      pools.map(({ ranges, source, taken, why }) =>
        line(
          why,
          make('span', 'mono', ranges.join(', ')),
          pill(taken ? 'good' : 'plain', taken ? 'taken' : 'passed over'),
          place(source),
        ),
      ),
      pools.some(({ taken }) => taken),
    ),
    step(
      'Log',
      log.map((text) => line(text)),
    ),
  );
}

function settings(title: string, all: readonly Setting[]): Child {
  const row = ({ name, value, source, note, overrides }: Setting): HTMLElement =>
    make(
      'tr',
      '',
      make('td', 'mono', name),
      make(
        'td',
        'mono',
        value,
        note && make('span', 'why', note),
        ...overrides.map((earlier) =>
          make('span', 'why', 'overrides ', make('s', '', earlier.value), ' at ', place(earlier.source)),
        ),
      ),
      make('td', '', place(source)),
    );
  return (
    all.length > 0 &&
    make(
      'tbody',
      '',
      make('tr', '', ...[title, 'Value', 'Set at'].map((head) => make('th', '', head))),
      ...all.map(row),
    )
  );
}

async function explain(): Promise<void> {
  const result = byId('explanation');
  try {
    const answer = await latest(ask('explain', question()));
    if (!answer) return;
    const { options, suboptions, unsent, parameters } = answer;
    const table = make(
      'table',
      'settings',
      settings('Options', [...options, ...suboptions]),
      settings('Not sent', unsent),
      settings('Parameters', parameters),
    );
    fill(
      result,
      make('p', `notice ${answer.answered ? 'good' : 'warn'}`, answer.summary),
      steps(answer),
      make('div', '', table),
    );
  } catch (error) {
    fill(result, make('p', 'notice bad', messageOf(error)));
  }
}

/** Fills the form with what a lease remembers of its client. Its own address stands for its network. */
export async function explainLease({
  address,
  mac,
  hostname,
  clientId,
  vendorClass,
  circuitId,
  remoteId,
}: Lease): Promise<void> {
  const values = {
    via: address,
    mac,
    hostname,
    clientId: clientId && `0x${clientId.replaceAll(':', '')}`,
    vendorClass,
    circuitId,
    remoteId,
  };
  form.reset();
  for (const [name, value] of Object.entries(values)) fieldOf(form, name).value = value ?? '';
  // What goes into the question must be in sight.
  if (clientId || circuitId || remoteId) form.querySelector('details')?.setAttribute('open', '');
  await explain();
  fieldOf(form, 'mac').focus({ preventScroll: true });
  byId('explain-card').scrollIntoView();
}

onSubmit(form, explain);
