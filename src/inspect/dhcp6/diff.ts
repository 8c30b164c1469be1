import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { type Decision, REASONS } from '../../dhcp6/decision.js';
import { decide } from '../../dhcp6/engine.js';
import type { Lease6 } from '../../dhcp6/leases/lease.js';
import { duidLl } from '../../dhcp6/packet/duid.js';
import { type Ia, iaOption } from '../../dhcp6/packet/ia.js';
import { MAX_RELAY_LAYERS } from '../../dhcp6/packet/message.js';
import { MessageType } from '../../dhcp6/packet/message-types.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import type { Host, Policy, Subnet6 } from '../../policy/model.js';
import type { Address6 } from '../../wire/address6.js';
import { type Bytes, colonHex } from '../../wire/bytes.js';
import { type Change, type Comparison, DYNAMIC, kindOf, NETWORKS_TO_TRY, type OptionChange } from '../comparison.js';
import { readOnly } from '../explanation.js';
import type { View } from '../inspector.js';
import { OptionSet } from '../option-set.js';
import { Refusal, readable } from '../text.js';
import { prefixText } from './addresses.js';
import { duidOf, hostNameOf } from './hosts.js';
import { macIn } from './lease-facts.js';
import { allOptions, arriving, newIa, newRelayLayer, optionsOf, UNKNOWN_LINK } from './question.js';
import { showOptions } from './settings.js';

// Asks the engine what each known IA gets under two configs.

/** One IA of a lease holder or of a declared host. */
interface Client {
  readonly name: Bytes;
  readonly duid: Bytes;
  /** What it holds is its hint. */
  readonly ia: Ia;
  /** A link address on its link. */
  readonly place: Address6;
  readonly identifier?: Host['identifier'];
}

type Outcome =
  | { readonly address: string; readonly values: ReadonlyMap<string, string> }
  | { readonly address: null; readonly why: string };
type Views = readonly [before: View<Dhcp6>, after: View<Dhcp6>];

/** A host that is known by other means has this DUID, which no declaration can be meant for. */
const NO_DUID = `\0\x04${'\0'.repeat(16)}`;

function solicit({ duid, ia, place, identifier }: Client, { options: registry }: Policy) {
  const sets = Array.from(
    { length: 1 + Math.min(Math.max(1, identifier?.relays ?? 0), MAX_RELAY_LAYERS) },
    () => new OptionSet(registry, registry.dhcp6),
  );
  sets[0]?.set(registry.dhcp6, Code.clientId, duid);
  sets[0]?.set(registry.dhcp6, Code.optionRequest, allOptions(registry));
  const space = identifier && registry.space(identifier.option.space.name);
  try {
    if (space) (sets[identifier.relays] ?? sets.at(-1))?.set(space, identifier.option.code, identifier.value);
  } catch (error) {
    // No request can carry it, so it matches no client.
    if (!(error instanceof Refusal)) throw error;
  }
  const [own = [], ...relayed] = sets.map((set) => optionsOf(set, registry));
  const message = { type: MessageType.solicit, transactionId: 0, options: [...own, iaOption(ia)] };
  return arriving(
    { message, relays: relayed.map((options, hops) => newRelayLayer(place, hops, options)) },
    UNKNOWN_LINK,
  );
}

/** The lifetimes and the options of an answer, by name. */
function valuesOf({ reply, ias: [outcome] }: Decision, { options }: Policy): Map<string, string> {
  const { t1, t2, leases: [lease] = [] } = outcome?.answer ?? {};
  const times = {
    'valid lifetime': lease?.validLifetime,
    'preferred lifetime': lease?.preferredLifetime,
    T1: t1,
    T2: t2,
  };
  const values = new Map(Object.entries(times).map(([name, seconds]) => [name, String(seconds)]));
  for (const { name, value } of showOptions(reply?.packet.message.options ?? [], options))
    values.set(name, values.has(name) ? `${values.get(name)}; ${value}` : value || 'sent');
  return values;
}

function outcomeFor(client: Client, { context, table, now }: View<Dhcp6>): Outcome {
  const environment = readOnly(context.environment);
  const decision = decide({ ...context, environment }, solicit(client, context.policy), now());
  const grants = decision.ias[0]?.grants ?? [];
  if (grants.length === 0) return { address: null, why: REASONS[decision.reason] };
  const names = grants.map(({ lease, isFixed }) => {
    if (isFixed || client.ia.leases.some(({ address }) => address === lease.address)) return prefixText(lease);
    // Holders that move use up their new pool.
    if (client.ia.leases.length > 0) table.put({ ...lease, state: 'active', unsaved: false });
    return DYNAMIC;
  });
  return { address: [...new Set(names)].join(', '), values: valuesOf(decision, context.policy) };
}

const linkOf = ({ ranges6, subnets6 }: Policy, { address, kind }: Lease6): Subnet6 | undefined =>
  ranges6.find(address, address, (range) => range.kind === kind)?.pool.subnet ?? subnets6.find(address);

function* leaseHolders([before, after]: Views): Generator<Client> {
  const [old, next] = [before.context.policy, after.context.policy];
  const ias = Array.from(before.table.allByIa(), (leases) => leases.filter(({ state }) => state === 'active'));
  const byAddress = ias.flatMap((leases) => (leases[0] ? { first: leases[0], leases } : []));
  for (const { first, leases } of byAddress.sort((a, b) => (a.first.address < b.first.address ? -1 : 1))) {
    const { duid, kind, iaid, address } = first;
    const name = hostNameOf(next, duid) || hostNameOf(old, duid);
    const subnet = linkOf(old, first) ?? linkOf(next, first);
    yield { name, duid, ia: newIa(kind, iaid, leases), place: kind === 'pd' ? (subnet?.address ?? address) : address };
  }
}

/** Each declared host on each link where it has a fixed address, or else on a link that serves it. */
function* declaredClients(views: Views): Generator<Client> {
  const policies = views.map(({ context }) => context.policy);
  const byIdentity = new Map<string, Host[]>();
  for (const host of policies.flatMap(({ hosts }) => [...hosts.byName.values()])) {
    if (!host.hardware && !host.uid && !host.identifier) continue;
    const identity = JSON.stringify([host.hardware, host.uid, host.identifier?.value]);
    byIdentity.set(identity, [...(byIdentity.get(identity) ?? []), host]);
  }
  const networkAt = (address: Address6) =>
    policies.map(({ subnets6 }) => subnets6.find(address)?.network).find(Boolean);
  const someLinks = policies.flatMap(({ pools6, subnets6 }) =>
    [...pools6.map(({ subnet }) => subnet), ...subnets6.all].slice(0, NETWORKS_TO_TRY),
  );
  for (const hosts of byIdentity.values()) {
    const host = hosts.at(-1) as Host;
    const { name, hardware, identifier } = host;
    const duid =
      duidOf(host) || (hardware ? duidLl({ type: hardware.charCodeAt(0), address: hardware.slice(1) }) : NO_DUID);
    const fixed = hosts.flatMap(({ fixed6 = [] }) => fixed6);
    const types = hosts.some(({ fixedPrefixes6 }) => fixedPrefixes6.length > 0)
      ? (['na', 'pd'] as const)
      : (['na'] as const);
    for (const type of types) {
      const at = (place: Address6): Client => ({ name, duid, ia: newIa(type, 0, []), place, identifier });
      const held = views[0].table.ofDuid(duid).filter(({ state, kind }) => state === 'active' && kind === type);
      const covered = new Set(held.map((lease) => linkOf(views[0].context.policy, lease)?.network));
      const isServed = ({ address }: Subnet6) => views.some((view) => outcomeFor(at(address), view).address !== null);
      const places = fixed.length > 0 || held.length > 0 ? fixed : [someLinks.find(isServed)?.address ?? []].flat();
      for (const place of places) {
        if (!covered.has(networkAt(place))) yield at(place);
        covered.add(networkAt(place));
      }
    }
  }
}

function optionChanges(before: ReadonlyMap<string, string>, after: ReadonlyMap<string, string>): OptionChange[] {
  return [...new Set([...before.keys(), ...after.keys()])]
    .filter((name) => before.get(name) !== after.get(name))
    .map((name) => ({ name, before: before.get(name) ?? null, after: after.get(name) ?? null }));
}

export function compareConfigs(before: View<Dhcp6>, after: View<Dhcp6>): Comparison {
  // The hosts are listed first, since comparing the holders changes the tables.
  const [hosts, holders] = [[...declaredClients([before, after])], [...leaseHolders([before, after])]];
  const changes = [...holders, ...hosts].flatMap((client): Change[] => {
    const [was, will] = [outcomeFor(client, before), outcomeFor(client, after)];
    const options = was.address !== null && will.address !== null ? optionChanges(was.values, will.values) : [];
    if (was.address === will.address && options.length === 0) return [];
    const duid = client.duid === NO_DUID ? '' : client.duid;
    return [
      {
        kind: kindOf(was.address, will.address),
        mac: colonHex(macIn(duid)) || null,
        duid: colonHex(duid) || null,
        type: client.ia.type,
        name: readable(client.name) || null,
        before: was.address,
        after: will.address,
        why: will.address === null ? will.why : null,
        options,
      },
    ];
  });
  return { hosts: hosts.length, leaseHolders: holders.length, changes };
}
