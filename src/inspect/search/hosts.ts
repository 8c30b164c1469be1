import type { Family } from '../../engine/family.js';
import { isReservation } from '../../engine/stored/host-record.js';
import { qualifiedName } from '../../language/option-registry.js';
import type { Work } from '../../language/work.js';
import type { Variable } from '../../leases/variables.js';
import type { Host } from '../../policy/model.js';
import { type Inspector, overlap, type View } from '../inspector.js';
import { mapInSteps } from '../paging.js';
import type { HostSearch } from '../shapes.js';
import type { HOST_SORTS } from '../terms.js';
import { Refusal } from '../text.js';
import type { Facts } from './facts.js';
import { networkTest } from './leases.js';
import { networkAt } from './networks.js';
import type { Query } from './query.js';
import { natural, type SortValue, sortsOfFacts } from './sorting.js';

const NAMING_OPTIONS = new Set(['host-name', 'ddns-hostname']);

/** Besides its identifiers, a host is found by the names that it is given and by the variables that it sets. */
export function factsOfHost<F extends Family>(inspector: Inspector<F>, view: View<F>, host: Host): Facts {
  const { mac, duid, spans } = inspector.subjectOfHost(host, view);
  const dnsNames = host.fixed?.filter((entry) => typeof entry === 'string') ?? [];
  const variables: Variable[] = [];
  // A host with no statements has no scope of its own.
  for (const statement of host.scope === host.around ? [] : host.scope.statements) {
    if ((statement.kind !== 'assign' && statement.kind !== 'set') || statement.value.kind !== 'data') continue;
    if (statement.kind === 'set') variables.push([statement.name, statement.value.value]);
    else if (NAMING_OPTIONS.has(statement.option.name)) dnsNames.push(statement.value.value);
  }
  const network = networkAt(view.context.policy, spans[0]?.first)?.name;
  const facts = { mac, duid, spans, name: host.name, clientId: host.uid, dnsNames, variables, network };
  if (!host.identifier) return facts;
  const { option, value } = host.identifier;
  const name = qualifiedName(option);
  if (name === 'agent.circuit-id' || name === 'dhcp6.interface-id') return { ...facts, circuitId: value };
  if (name === 'agent.remote-id') return { ...facts, remoteId: value };
  // An enterprise number comes first.
  if (name === 'dhcp6.remote-id') return { ...facts, remoteId: value.slice(4) };
  return { ...facts, variables: [[name, value], ...variables] };
}

export function hostsMatching<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  { subnet, network, only }: HostSearch,
  query: Query | undefined,
): Work<Host[]> {
  const span = subnet ? inspector.parseSpan(subnet.trim()) : undefined;
  if (subnet && !span) throw new Refusal(`${subnet} is not an address, a range or a subnet.`);
  const tests: ((facts: Facts) => boolean)[] = [];
  if (span) tests.push(({ spans }) => spans.some((each) => overlap(each, span)));
  if (network) tests.push(networkTest(view, network, inspector.parseSpan));
  if (query) tests.push((facts) => query.finds(facts));
  return mapInSteps(view.context.policy.hosts.byName.values(), (host) => {
    if (only && !isReservation(host, view.context.policy)) return undefined;
    const facts = tests.length > 0 && factsOfHost(inspector, view, host);
    return !facts || tests.every((test) => test(facts)) ? host : undefined;
  });
}

export function hostOrder<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  column: (typeof HOST_SORTS)[number],
): (host: Host) => SortValue {
  if (column === 'source') return ({ position }) => `${position.file.name} ${natural(String(position.offset))}`;
  const sorts = { ...sortsOfFacts(view.makers), address: ({ spans }: Facts) => spans[0]?.first ?? '' };
  return (host) => sorts[column](factsOfHost(inspector, view, host));
}
