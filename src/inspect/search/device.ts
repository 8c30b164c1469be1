import type { Family } from '../../engine/family.js';
import { type Bytes, colonHex } from '../../wire/bytes.js';
import { searchHosts } from '../inventory.js';
import { MAX_LIMIT } from '../paging.js';
import type { Host, Lease, Question } from '../shapes.js';
import { Refusal, readable } from '../text.js';
import { type Identified, identify } from './identify.js';
import { isRandomMac } from './makers.js';
import { networkAt, relayAddressOn } from './networks.js';
import { portText, switchText } from './ports.js';
import type { Device, DeviceQuery } from './shapes.js';
import { askHistory, bytesOfShown, factsOfEntry, type Sources } from './sources.js';
import {
  type Identity,
  idOf,
  isSameDevice,
  type Trace,
  traceOfEntry,
  traceOfEvent,
  traceOfHost,
  traceOfLease,
} from './traces.js';

const MAX_RECORDS = 256;
const MAX_HISTORY = 50;
const MAX_EVENTS = 50;

/** All that is known of one device. */
export async function describeDevice<F extends Family>(sources: Sources<F>, { q, via }: DeviceQuery): Promise<Device> {
  const { makers } = sources.view;
  if (q.trim() === '') throw new Refusal('Name a device by its hardware address, DUID, address or name.');
  const found = await identify(sources, q.trim());
  const identity = await completed(sources, found.identity);
  const { leases, hosts } = await recordsOf(sources, { ...found, identity });
  const { history, historyProblem } = await askHistory(sources, {
    ...historyFilter(sources, identity, found.trace, q),
    limit: MAX_HISTORY,
  });
  const events = sources.events?.filter(({ facts }) => isSameDevice(identity, facts)).slice(-MAX_EVENTS);
  // The newest first. In one second, a packet tells more than the lease that it made.
  const traces = [
    ...(events ?? []).map(traceOfEvent).reverse(),
    ...leases.flatMap((lease) => traceOfLease(sources, lease)),
    ...(idOf(identity) ? (history?.items ?? []) : []).map((entry) => traceOfEntry(sources, entry)),
    ...hosts.map((host) => traceOfHost(sources, host)),
  ].sort((a, b) => b.time.localeCompare(a.time));
  const [mac, duid] = [identity.mac || latest(traces, 'mac'), identity.duid || latest(traces, 'duid')];
  const network = latest(traces, 'network');
  const there = traces.filter(({ facts }) => (facts.network ?? '') === network || !facts.network);
  const time = traces[0]?.time;
  const place = via ?? placeOf(sources, network, there);
  return {
    id: idOf({ ...identity, mac, duid }) || (found.trace?.label ?? q),
    mac: colonHex(mac) || null,
    duid: colonHex(duid) || null,
    name: traces.flatMap(({ names }) => names)[0] ?? null,
    vendorClass: readable(latest(traces, 'vendorClass')) || null,
    maker: makers?.of(mac) ?? null,
    randomMac: isRandomMac(mac),
    hasMakerList: makers?.isEmpty === false,
    lastSeen: time
      ? {
          time,
          network: readable(network) || null,
          via: waysIn(sources, there)[0] ?? null,
          port: portText(latest(there, 'circuitId')) || null,
          switch: switchText(latest(there, 'remoteId')) || null,
        }
      : null,
    leases,
    hosts,
    history,
    historyProblem,
    events: events?.map(({ event }) => event) ?? null,
    ...(await explainThere(sources, { mac, duid }, there, place)),
    others: found.others.map(({ facts, names }) => ({ id: idOf(facts), name: names[0] ?? null })),
  };
}

/** A DHCPv6 client's hardware address is the one that its relay reports, or else the one in its DUID. */
async function completed<F extends Family>(sources: Sources<F>, known: Identity): Promise<Identity> {
  const { inspector, events = [] } = sources;
  if (inspector.ipVersion === 4 || idOf(known) === '') return known;
  const fits = ({ mac, duid = '' }: Identity): boolean =>
    known.duid ? duid === known.duid : mac === known.mac || inspector.macIn(duid) === known.mac;
  let seen: Identity | undefined = events.findLast(({ event, facts }) => event.request && fits(facts))?.facts;
  if (!seen) {
    const filter = known.duid ? { duid: colonHex(known.duid) } : { mac: colonHex(known.mac) };
    const { history } = await askHistory(sources, { ...filter, limit: 1 });
    seen = history?.items.map((entry) => factsOfEntry(sources, entry)).find(fits);
  }
  const duid = known.duid || seen?.duid || '';
  return { duid, mac: seen?.mac || known.mac || inspector.macIn(duid) };
}

const latest = (
  traces: readonly Trace[],
  field: 'mac' | 'duid' | 'network' | 'vendorClass' | 'circuitId' | 'remoteId',
): Bytes => traces.map(({ facts }) => facts[field]).find(Boolean) ?? '';

/** What has no identifier, such as an abandoned address or a host that is known by its switch port, stands for itself. */
async function recordsOf<F extends Family>(
  sources: Sources<F>,
  { identity, trace }: Identified,
): Promise<{ leases: Lease[]; hosts: Host[] }> {
  const { inspector, run } = sources;
  const ids = [identity.mac, identity.duid, identity.mac ? '' : identity.clientId].flatMap((id) =>
    id ? colonHex(id) : [],
  );
  const label = ids.length === 0 ? trace?.label : undefined;
  const leases = new Map<string, Lease>();
  for (const q of label ? [label] : ids) {
    const { items } = await run((view) => inspector.searchLeases(view, { q, limit: MAX_LIMIT, sort: '-lastSeen' }));
    const isOwn = (lease: Lease) => lease.address === label || isSameDevice(identity, identityOf(lease));
    for (const lease of items.filter(isOwn).slice(0, MAX_RECORDS)) leases.set(lease.address, unmarked(lease));
  }
  const identities = [identity, ...[...leases.values()].map(identityOf)];
  const [latestLease] = leases.values();
  const hosts = new Map<string, Host>();
  for (const q of new Set([...ids, label ?? latestLease?.duid ?? latestLease?.clientId ?? ''].filter(Boolean))) {
    const { items } = await run((view) => searchHosts(inspector, view, { q, limit: MAX_RECORDS }));
    const isOwn = (host: Host) => identities.some((each) => isSameDevice(each, traceOfHost(sources, host).facts));
    for (const host of items) if (host.name === label || isOwn(host)) hosts.set(host.name, unmarked(host));
  }
  return { leases: [...leases.values()], hosts: [...hosts.values()] };
}

const identityOf = ({ mac, duid, clientId }: Lease): Identity => ({
  mac: bytesOfShown(mac),
  duid: bytesOfShown(duid),
  clientId: bytesOfShown(clientId),
});

const unmarked = <Item extends Lease | Host>(item: Item): Item => ({ ...item, matched: undefined });

function historyFilter<F extends Family>(
  { inspector }: Sources<F>,
  identity: Identity,
  trace: Trace | undefined,
  q: string,
) {
  if (identity.duid) return { duid: colonHex(identity.duid) };
  if (identity.mac) return { mac: colonHex(identity.mac) };
  if (identity.clientId) return { q: colonHex(identity.clientId) };
  const label = trace?.label ?? q;
  return inspector.parseSpan(label) ? { address: label } : { name: label };
}

/** The relays and interfaces that it has come through. Relays are first, since a renewal bypasses them. */
function waysIn<F extends Family>({ inspector }: Sources<F>, traces: readonly Trace[]): string[] {
  const ways = traces.flatMap(({ facts }) => facts.relay?.split(/, */) ?? []).filter(Boolean);
  return [...ways.filter((way) => inspector.parseSpan(way)), ...ways.filter((way) => !inspector.parseSpan(way))];
}

/** The `via` that puts a client on the network. A lease does not say how its client came, so one may be made up. */
function placeOf<F extends Family>(sources: Sources<F>, name: Bytes, traces: readonly Trace[]): string | undefined {
  const { inspector, view } = sources;
  const { policy } = view.context;
  const ways = waysIn(sources, traces);
  const network = policy.networks.find((each) => each.name === name);
  if (!network) return ways[0];
  const relay = ways.find((way) => networkAt(policy, inspector.parseSpan(way)?.first) === network);
  const isRelayed = traces.some(({ facts }) => facts.circuitId || facts.remoteId);
  const link = isRelayed ? undefined : view.links().find((each) => each.network?.name === name);
  return relay ?? link?.name ?? relayAddressOn(network);
}

async function explainThere<F extends Family>(
  { inspector, view, lookUpName }: Sources<F>,
  { mac, duid = '' }: Identity,
  traces: readonly Trace[],
  via: string | undefined,
): Promise<Pick<Device, 'question' | 'explanation' | 'explainProblem'>> {
  const without = (explainProblem: string) => ({ question: null, explanation: null, explainProblem });
  if (!mac && !duid) return without('No hardware address or DUID is known to ask with.');
  if (via === undefined && view.links().length !== 1)
    return without('It has not been seen on any network. Say with "via" where it is.');
  const questions = traces.flatMap(({ question }) => question ?? []);
  // Only a DHCPv6 relay can add these, and a DHCPv4 renewal lacks them.
  const isRelayed = inspector.ipVersion === 4 || inspector.parseSpan(via?.split(',')[0] ?? '') !== undefined;
  const relayed = (field: 'circuitId' | 'interfaceId' | 'remoteId') =>
    isRelayed ? questions.map((each) => each[field]).find(Boolean) : undefined;
  const needsMac = !duid || (isRelayed && mac !== inspector.macIn(duid));
  const question: Question = {
    ...questions[0],
    mac: (needsMac && colonHex(mac)) || undefined,
    duid: colonHex(duid) || undefined,
    via,
    circuitId: relayed('circuitId'),
    interfaceId: relayed('interfaceId'),
    remoteId: relayed('remoteId'),
  };
  try {
    return { question, explanation: await inspector.explain(view, question, lookUpName), explainProblem: null };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return without(error.message);
  }
}
