import type { Diagnostics } from '../../language/diagnostics.js';
import { Limits } from '../../language/limits.js';
import type { OptionRegistry } from '../../language/option-registry.js';
import { describePosition, type Position } from '../../language/source.js';
import type { Item, NodeOf } from '../../language/syntax.js';
import type { Work } from '../../language/work.js';
import { formatAddress, formatNetwork, networkOf } from '../../wire/address.js';
import { formatPrefix6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { RangeIndex, SpanIndex6 } from '../../wire/range-index.js';
import { EMPTY_ENVIRONMENT } from '../evaluation.js';
import { evaluateGlobals } from '../globals.js';
import { HostIndex } from '../host-index.js';
import type { Host, Network, Policy, Pool, Pool6, Scope, Subnet, Subnet6 } from '../model.js';
import { addToScope, innerScope, isMarked } from '../scopes.js';
import { Subnet6Index, SubnetIndex } from '../subnet-index.js';
import { buildClass, buildSubclass } from './build-class.js';
import { buildHost } from './build-host.js';
import { addPermit, addRange, indexRanges, joinEqualPool, newPool, poolForBareRange } from './build-pool.js';
import { addRange6, newPool6, poolForBareRange6 } from './build-pool6.js';
import type { Compilation } from './compile-expression.js';
import { declareFailoverPeer, findFailoverPeer } from './declare.js';
import { type HostRun, PlainHost } from './plain-host.js';

/** The declarations around the current item. */
interface Place {
  readonly scope: Scope;
  readonly network?: Network | undefined;
  readonly subnet?: Subnet | undefined;
  readonly pool?: Pool | undefined;
  readonly subnet6?: Subnet6 | undefined;
  readonly pool6?: Pool6 | undefined;
  /** The subnet had an error, so its ranges are not checked against it. */
  readonly lacksSubnet?: boolean | undefined;
  /** In a lease file, a host replaces the one of its name. In a config, that is an error. */
  readonly replaces?: boolean | undefined;
}

export function* buildPolicy(items: readonly Item[], options: OptionRegistry, diagnostics: Diagnostics): Work<Policy> {
  const parts: Omit<Policy, 'globals'> = {
    options,
    root: innerScope(undefined),
    networks: [],
    subnets: new SubnetIndex(),
    pools: [],
    ranges: new RangeIndex([]),
    subnets6: new Subnet6Index(),
    pools6: [],
    ranges6: new SpanIndex6([]),
    serverDuid: { type: 'LLT' },
    hosts: new HostIndex(),
    groups: new Map(),
    classes: new Map(),
    interfaces: new Map(),
    keys: new Map(),
    zones: new Map(),
    failoverPeers: new Map(),
    hostNames: new Map(),
    leaseFormat: { localTime: false, hexIds: false },
  };
  const policy = parts as Policy;
  policy.globals = evaluateGlobals(policy, EMPTY_ENVIRONMENT);
  const compilation = { policy, diagnostics };
  yield* addItems(items, { scope: policy.root }, compilation);
  policy.ranges = indexRanges(compilation);
  policy.ranges6 = new SpanIndex6(policy.pools6.flatMap(({ ranges }) => ranges));
  return policy;
}

/** Adds, replaces or deletes the hosts, groups and classes that a lease file declares. */
export function* applyStoredItems(items: readonly Item[], compilation: Compilation): Work<void> {
  const objects = items.filter(({ kind }) => ['host', 'group', 'class', 'subclass'].includes(kind));
  yield* addItems(objects, { scope: compilation.policy.root, replaces: true }, compilation);
}

function* addItems(items: readonly Item[], place: Place, compilation: Compilation): Work<void> {
  for (const item of items) {
    if (!place.replaces && compilation.diagnostics.errorCount >= Limits.errors) return;
    if (item.kind === 'shared-network') yield* addNetwork(item, place, compilation);
    else if (item.kind === 'subnet') yield* addSubnet(item, place, compilation);
    else if (item.kind === 'pool') yield* addPool(item, place, compilation);
    else if (item.kind === 'subnet6') yield* addSubnet6(item, place, compilation);
    else if (item.kind === 'pool6') yield* addPool6(item, place, compilation);
    else if (item.kind === 'group') yield* addGroup(item, place, compilation);
    else addLeaf(item, place, compilation);
    yield;
  }
}

function addLeaf(item: Item, place: Place, compilation: Compilation): void {
  const { scope, network, subnet, pool, subnet6, pool6 } = place;
  if (item.kind === 'host') addHost(item, place, compilation);
  else if (item.kind === 'plain-hosts') addPlainHosts(item, scope, compilation);
  else if (item.kind === 'class') buildClass(item, scope, compilation);
  else if (item.kind === 'subclass') buildSubclass(item, compilation);
  else if (item.kind === 'failover') {
    const peer = declareFailoverPeer(item, compilation);
    if (network) network.failover = peer;
  } else if (!network) addToScope(scope, item, compilation);
  else if (item.kind === 'range') {
    if (subnet6 && !pool)
      compilation.diagnostics.error(item.position, 'range declaration not allowed here.', 'a subnet6 takes range6');
    else if (!place.lacksSubnet)
      addRange(pool ?? poolForBareRange(network, item, compilation), item, subnet, compilation);
  } else if (item.kind === 'range6') {
    if (subnet6) addRange6(pool6 ?? poolForBareRange6(subnet6, item.position, compilation), item, compilation);
    else reportOutsideSubnet6(item, compilation);
  } else if (item.kind === 'permit') {
    const permitted = pool6 ?? pool;
    if (permitted) addPermit(permitted, item, compilation);
  } else if (item.kind === 'use-failover') (pool ?? network).failover = findFailoverPeer(item, compilation);
  else if (item.kind === 'interface') compilation.policy.interfaces.set(item.name, network);
  else addToScope(scope, item, compilation);
}

function newNetwork(name: Bytes, scope: Scope, { policy }: Compilation): Network {
  const network: Network = { name, scope, subnets: [], pools: [], subnets6: [], pools6: [], failover: undefined };
  policy.networks.push(network);
  return network;
}

function* addNetwork(
  { name, body, position, hasErrors }: NodeOf<'shared-network'>,
  place: Place,
  compilation: Compilation,
): Work<void> {
  const network = newNetwork(name, innerScope(place.scope), compilation);
  const lacksSubnet =
    hasErrors || body.some((item) => item.kind === 'subnet' && networkOf(item.address, item.mask) !== item.address);
  yield* addItems(body, { scope: network.scope, network, lacksSubnet }, compilation);
  if (network.subnets.length + network.subnets6.length === 0 && !lacksSubnet)
    compilation.diagnostics.error(position, 'empty shared-network decl', 'it needs a subnet that is not in a group');
}

/** As in ISC dhcpd, a subnet inside a group does not belong to the shared network around the group. */
function sharedNetworkOf(subnet: string, position: Position, { network, scope }: Place, compilation: Compilation) {
  if (!network || network.scope === scope) return network;
  const message = `subnet ${subnet} is in a group, and so is no part of network ${network.name}.`;
  compilation.diagnostics.warn(position, message, 'to share the network, take the subnet out of the group');
  return undefined;
}

function* addSubnet(
  { address, mask, body, position }: NodeOf<'subnet'>,
  place: Place,
  compilation: Compilation,
): Work<void> {
  const base = networkOf(address, mask);
  if (base !== address) {
    compilation.diagnostics.error(
      position,
      `subnet ${formatAddress(address)} netmask ${formatAddress(mask)}: bad subnet number/mask combination.`,
      `correct the address or the mask: with this mask the network is ${formatAddress(base)}`,
    );
  }
  const [name, scope] = [formatNetwork(base, mask), innerScope(place.scope)];
  const network = sharedNetworkOf(name, position, place, compilation) ?? newNetwork(name, scope, compilation);
  const subnet: Subnet = { address: base, mask, network, scope, position };
  network.subnets.push(subnet);
  if (base === address) compilation.policy.subnets.add(subnet);
  yield* addItems(body, { scope, network, subnet, lacksSubnet: base !== address }, compilation);
}

function* addPool({ body, position, hasErrors }: NodeOf<'pool'>, place: Place, compilation: Compilation): Work<void> {
  if (!place.network) return;
  const pool = newPool(place.network, position, compilation);
  yield* addItems(body, { ...place, scope: pool.scope, pool }, compilation);
  if (!hasErrors && !body.some(({ kind }) => kind === 'range')) {
    compilation.diagnostics.error(position, 'Pool declaration with no address range.');
  }
  joinEqualPool(pool, compilation);
}

function* addSubnet6(
  { prefix, body, position }: NodeOf<'subnet6'>,
  place: Place,
  compilation: Compilation,
): Work<void> {
  const [name, scope] = [formatPrefix6(prefix), innerScope(place.scope)];
  const network = sharedNetworkOf(name, position, place, compilation) ?? newNetwork(name, scope, compilation);
  const subnet6: Subnet6 = { address: prefix.address, length: prefix.length, network, scope, position };
  network.subnets6.push(subnet6);
  compilation.policy.subnets6.add(subnet6);
  yield* addItems(body, { scope, network, subnet6 }, compilation);
}

function* addPool6({ body, position, hasErrors }: NodeOf<'pool6'>, place: Place, compilation: Compilation): Work<void> {
  const pool6 = place.subnet6 && newPool6(place.subnet6, position, compilation);
  yield* addItems(body, { ...place, scope: pool6?.scope ?? innerScope(place.scope), pool6 }, compilation);
  if (!hasErrors && !body.some(({ kind }) => kind === 'range6'))
    compilation.diagnostics.error(position, 'Pool6 declaration with no address range6 or prefix6.');
}

/** ISC dhcpd lets a prefix6 pass in an IPv4 subnet. */
function reportOutsideSubnet6({ type, position }: NodeOf<'range6'>, { diagnostics }: Compilation): void {
  if (type === 'pd') diagnostics.warn(position, 'prefix6 has no effect in an IPv4 subnet.', 'move it to a subnet6');
  else diagnostics.error(position, 'range6 start address is outside the subnet', 'move it to a subnet6');
}

function* addGroup({ name, body }: NodeOf<'group'>, place: Place, compilation: Compilation): Work<void> {
  const scope = innerScope(place.scope);
  yield* addItems(body, { ...place, scope }, compilation);
  if (name === undefined) return;
  if (isMarked(body, 'deleted')) compilation.policy.groups.delete(name);
  else compilation.policy.groups.set(name, scope);
}

function addHost(block: NodeOf<'host'>, place: Place, compilation: Compilation): void {
  const { hosts } = compilation.policy;
  const host = buildHost(block, place.scope, compilation);
  const namesake = hosts.byName.get(host.name);
  const isDeleted = isMarked(block.body, 'deleted');
  if (namesake && !isDeleted && !place.replaces && !isMarked(block.body, 'dynamic')) {
    reportNamesake(host, namesake, compilation.diagnostics);
    return;
  }
  if (namesake) hosts.remove(host.name);
  if (!isDeleted) hosts.add(host);
}

function addPlainHosts(
  { hosts, hostNameOption, position }: NodeOf<'plain-hosts'>,
  around: Scope,
  compilation: Compilation,
): void {
  const { policy, diagnostics } = compilation;
  const run: HostRun = { position, hostNameOption, around, compilation };
  for (const declaration of hosts) {
    const host = new PlainHost(declaration, run);
    const namesake = policy.hosts.byName.get(host.name);
    if (namesake) reportNamesake(host, namesake, diagnostics);
    else policy.hosts.add(host);
    if (diagnostics.errorCount >= Limits.errors) return;
  }
}

function reportNamesake({ name, position }: Host, first: Host, diagnostics: Diagnostics): void {
  diagnostics.error(position, `host ${name}: already exists`, `the first is at ${describePosition(first.position)}`);
}
