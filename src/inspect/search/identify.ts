import type { Family } from '../../engine/family.js';
import { searchHosts } from '../inventory.js';
import { MAX_LIMIT } from '../paging.js';
import type { Match } from '../shapes.js';
import type { MatchField } from '../terms.js';
import { parseHardware, Refusal } from '../text.js';
import { Query } from './query.js';
import { askHistory, type Sources } from './sources.js';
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

const MAC_LENGTH = 6;
const MAX_CANDIDATES = 200;
const MAX_OTHERS = 20;
const NAMING_FIELDS: readonly MatchField[] = ['mac', 'duid', 'clientId', 'name', 'dnsName'];

export interface Identified {
  readonly identity: Identity;
  /** What the text was found in. */
  readonly trace: Trace | undefined;
  readonly others: readonly Trace[];
}

/** Which device a text means. Of several, it is the one that has the address or the name now, or else had it last. */
export async function identify<F extends Family>(sources: Sources<F>, text: string): Promise<Identified> {
  const { ipVersion, parseSpan } = sources.inspector;
  const span = parseSpan(text);
  const octets = (span ? undefined : parseHardware(text)) ?? '';
  if (octets.length === MAC_LENGTH) return { identity: { mac: octets }, trace: undefined, others: [] };
  if (span && ipVersion === 4 && span.first !== span.last)
    throw new Refusal(`${text} is more than one address. Name one device, or search for it.`);

  const whole = text.toLowerCase().replace(/\.$/, '');
  const isExact = ({ names, facts }: Trace): boolean =>
    names.some((name) => `${name.toLowerCase()}.`.startsWith(`${whole}.`)) ||
    (octets !== '' && [facts.mac, facts.duid, facts.clientId].includes(octets));
  const all = await tracesOf(sources, text, isExact);
  const [trace, ...rest] = (all.some(isExact) ? all.filter(isExact) : all).sort(
    (a, b) => b.standing - a.standing || b.time.localeCompare(a.time),
  );
  if (!trace && ipVersion === 6 && octets.length > MAC_LENGTH)
    return { identity: { mac: '', duid: octets }, trace, others: [] };
  if (!trace) {
    throw new Refusal(`No DHCPv${ipVersion} device is known by ${text}.`, 404);
  }
  const others: Trace[] = [];
  for (const each of rest) {
    const isNew = idOf(each.facts) !== '' && ![trace, ...others].some(({ facts }) => isSameDevice(facts, each.facts));
    if (isNew && others.length < MAX_OTHERS) others.push(each);
  }
  const { mac, duid, clientId } = trace.facts;
  return { identity: { mac, duid, clientId }, trace, others };
}

async function tracesOf<F extends Family>(
  sources: Sources<F>,
  q: string,
  isExact: (trace: Trace) => boolean,
): Promise<Trace[]> {
  const { inspector, run } = sources;
  const query = new Query(q, inspector.parseSpan);
  const fields: readonly MatchField[] = query.span ? ['address'] : NAMING_FIELDS;
  const isNamed = ({ matched }: { matched?: Match }): boolean =>
    matched !== undefined && fields.includes(matched.field);
  const fits = ({ facts }: Trace): boolean => fields.some((field) => query.matches(field, facts));
  // A short name is part of many longer ones, and comes before those that start with it.
  const search = { q, limit: query.span ? MAX_CANDIDATES : MAX_LIMIT / 10, sort: 'name' } as const;
  const leases = await run((view) => inspector.searchLeases(view, search));
  const hosts = await run((view) => searchHosts(inspector, view, search));
  const traces = [
    ...leases.items.filter(isNamed).flatMap((lease) => traceOfLease(sources, lease)),
    ...hosts.items.filter(isNamed).map((host) => traceOfHost(sources, host)),
    ...(sources.events ?? []).map(traceOfEvent).filter(fits),
  ];
  // The history has an index for addresses, and must be read whole for a name.
  if (!query.span && traces.some(isExact)) return traces;
  const { history } = await askHistory(sources, { ...(query.span ? { address: q } : { q }), limit: MAX_CANDIDATES });
  return [...traces, ...(history?.items ?? []).map((entry) => traceOfEntry(sources, entry)).filter(fits)];
}
