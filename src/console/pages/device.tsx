import type { Device } from '../../inspect/search/shapes.js';
import { useAnswer } from '../lib/api.js';
import { linkTo, type Query } from '../lib/route.js';
import { useSite } from '../lib/site.js';
import { Card, clientQuery, Empty, Facts, Heading, Loaded, Notice, SearchLink, Stamp, Why } from '../parts/basics.js';
import { Explained } from '../parts/explanation.js';
import { Name } from '../tables/columns.js';
import { EventTable } from '../tables/events.js';
import { HistoryIsOff, HistoryTable } from '../tables/history.js';
import { HostTable } from '../tables/hosts.js';
import { LeaseTable } from '../tables/leases.js';

const EVENTS_SHOWN = 10;

function makerOf({ mac, maker, randomMac, hasMakerList }: Device) {
  if (maker || !mac) return maker;
  if (randomMac)
    return (
      <>
        Random MAC<Why>The device made this address up, and may change it.</Why>
      </>
    );
  return (
    <>
      Unknown<Why>{!hasMakerList && 'Install the package ieee-data or hwdata on the server to see makers.'}</Why>
    </>
  );
}

function Identity({ device }: { device: Device }) {
  const { mac, duid, vendorClass, lastSeen, leases, others } = device;
  const code = (text: string | null | undefined) => text && <span class="mono">{text}</span>;
  const facts = {
    'Hardware address': code(mac),
    DUID: code(duid),
    Maker: makerOf(device),
    'Vendor class': vendorClass && <SearchLink text={vendorClass} />,
    'Client identifier': code(leases.find(({ clientId }) => clientId)?.clientId),
    IAID: leases.flatMap(({ type, iaid }) => (type ? `${iaid} (IA_${type.toUpperCase()})` : [])).join(', '),
    'Last seen': lastSeen?.time ? <Stamp time={lastSeen.time} /> : 'never',
    Network: lastSeen?.network && <a href={linkTo('pools', { q: lastSeen.network })}>{lastSeen.network}</a>,
    Via: code(lastSeen?.via),
    Switch: lastSeen?.switch && <SearchLink text={lastSeen.switch} />,
    Port: lastSeen?.port && <SearchLink text={lastSeen.port} />,
    'Other devices that fit':
      others.length > 0 &&
      others.map(({ id, name }) => (
        <div key={id}>
          <a class="mono" href={linkTo('device', { q: id })}>
            {id}
          </a>{' '}
          <Name name={name} />
        </div>
      )),
  };
  return (
    <Card>
      <Facts facts={facts} />
    </Card>
  );
}

/** The fields of a question that are plain text or lists, which the form of Explain takes as they are. */
const formValuesOf = (question: object): Query =>
  Object.fromEntries(
    Object.entries(question).flatMap(([name, value]) =>
      typeof value !== 'object' || Array.isArray(value) ? [[name, String(value)]] : [],
    ),
  );

function Details({ device }: { device: Device }) {
  const { mayChange } = useSite();
  const { id, name, leases, hosts, history, historyProblem, events, question, explanation } = device;
  return (
    <div class="stack">
      <Heading title={name ?? id}>
        {mayChange && hosts.length === 0 && (
          <a class="button" href={linkTo('hosts', { ...clientQuery(device), name })}>
            Reserve {leases.length > 0 ? 'another' : 'an'} address
          </a>
        )}
      </Heading>
      <Identity device={device} />
      {hosts.length > 0 && (
        <Card title="Hosts">
          <HostTable rows={hosts} empty="" />
        </Card>
      )}
      {(leases.length > 0 || hosts.length === 0) && (
        <Card title="Leases">
          <LeaseTable rows={leases} empty="It has no lease. Its recent packets may say why." />
        </Card>
      )}
      <Card title="History" aside={history && <a href={linkTo('history', { q: id })}>Open in History</a>}>
        {historyProblem && <Notice tone="warn">{historyProblem}</Notice>}
        {history ? (
          <HistoryTable rows={history.items} empty="The history has nothing on this device." />
        ) : (
          !historyProblem && <HistoryIsOff />
        )}
      </Card>
      <Card title="Recent packets" aside={<a href={linkTo('events', { q: id })}>Watch in Events</a>}>
        <EventTable rows={events?.slice(-EVENTS_SHOWN) ?? []} empty="None of the recent packets is from this device." />
      </Card>
      <Card
        title="What it would get now"
        aside={<a href={linkTo('explain', question ? formValuesOf(question) : clientQuery(device))}>Open in Explain</a>}
      >
        {explanation ? <Explained explanation={explanation} /> : <Empty>{device.explainProblem}</Empty>}
      </Card>
    </div>
  );
}

export function DevicePage({ query: { q, duid, mac } }: { query: Query }) {
  const asked = useAnswer('device', { q: q ?? duid ?? mac ?? '' }, 10);
  return (
    <>
      {!asked.answer && <Heading title="Device" />}
      <Loaded asked={asked}>{(device) => <Details device={device} />}</Loaded>
    </>
  );
}
