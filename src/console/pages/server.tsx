import type { FailoverPeer, Reload } from '../../inspect/shapes.js';
import { change } from '../lib/api.js';
import { counted, distance } from '../lib/format.js';
import { useSite } from '../lib/site.js';
import { Ago, Card, Facts, Heading, Notice, Pill, Stamp, Why } from '../parts/basics.js';
import { Action, isConfirmed, toast } from '../parts/dialogs.js';
import { Table } from '../tables/table.js';

const INTERFACES_SHOWN = 8;

async function reload({ held, summary }: Reload): Promise<void> {
  if (held && !(await isConfirmed('Apply the saved config?', summary, 'Apply it'))) return;
  const result = await change('reload', {});
  toast(result.succeeded ? 'good' : 'bad', result.summary);
}

async function declarePartnerDown(name: string): Promise<void> {
  const warning =
    "This server will take over its partner's addresses. If the partner is still serving, both can give out the same address.";
  if (await isConfirmed(`Is the partner in ${name} down?`, warning, 'It is down'))
    toast('good', `${name} is now in the state ${(await change('partnerDown', { name })).state}.`);
}

function Config({ last }: { last: Reload }) {
  const { succeeded, held, notStarted, time, summary, findings } = last;
  const button = useSite().mayChange && <Action run={() => reload(last)}>{held ? 'Confirm reload' : 'Reload'}</Action>;
  return (
    <Card title="Config" aside={button}>
      <Notice tone={held || notStarted.length > 0 ? 'warn' : succeeded ? 'good' : 'bad'}>
        {summary}
        <Why>
          <span aria-live="off">
            <Ago time={time} />
          </span>
        </Why>
      </Notice>
      {findings.length > 0 && (
        <ul class="findings">
          {findings.map(({ severity, source, message, hint }) => (
            <li key={source + message}>
              <Pill tone={severity === 'error' ? 'bad' : 'warn'}>{severity}</Pill>
              <span>
                <span class="mono muted">{source}</span> {message}
                <Why>{hint}</Why>
              </span>
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}

const stateCell = (state: string, since: string | null) => (
  <>
    <Pill tone={state === 'normal' ? 'good' : 'warn'}>{state}</Pill>
    {since && <span class="muted"> for {distance(since)}</span>}
  </>
);

const Failover = ({ peers }: { peers: readonly FailoverPeer[] }) => (
  <Card title="Failover">
    <Table
      rows={peers}
      empty=""
      keyOf={({ name }) => name}
      columns={[
        { title: 'Peer', cell: ({ name, role }) => `${name} (${role})` },
        { title: 'This server', class: 'labelled', cell: ({ state, since }) => stateCell(state, since) },
        { title: 'Partner', class: 'labelled', cell: (peer) => stateCell(peer.partnerState, peer.partnerSince) },
        {
          title: 'Link',
          cell: (peer) =>
            `${peer.connected ? 'connected' : 'not connected'}, ${counted(peer.pendingUpdates, 'update')} pending`,
        },
        useSite().mayChange && {
          class: 'actions',
          cell: ({ name, connected, state }) =>
            !connected &&
            state !== 'partner-down' && (
              <Action class="quiet" label={`Partner down for ${name}`} run={() => declarePartnerDown(name)}>
                Partner down
              </Action>
            ),
        },
      ]}
    />
  </Card>
);

export function ServerPage() {
  const { status } = useSite();
  const { problem, history, failover, interfaces } = status;
  const facts = {
    Machine: status.server,
    Version: status.version,
    Started: <Stamp time={status.started} />,
    Interfaces:
      interfaces.length > INTERFACES_SHOWN
        ? counted(interfaces.length, 'interface')
        : interfaces.map(({ name }) => name).join(', '),
    Config: <code>{status.configFile}</code>,
    Leases: <code>{status.leaseFile}</code>,
    History: history ? (
      <>
        <code>{history.place}</code>
        <Why>Kept for {history.days} days</Why>
      </>
    ) : (
      <>
        Off
        <Why>
          Start the server with <code>--history FILE</code>.
        </Why>
      </>
    ),
  };
  return (
    <>
      <Heading title="Server" />
      {problem && <Notice tone="bad">{problem}</Notice>}
      {history?.problem && <Notice tone="bad">{history.problem}</Notice>}
      <Card>
        <Facts facts={facts} />
      </Card>
      {failover.length > 0 && <Failover peers={failover} />}
      <Config last={status.lastReload} />
    </>
  );
}
