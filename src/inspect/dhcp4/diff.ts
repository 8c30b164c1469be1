import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { REASONS } from '../../dhcp4/decision.js';
import { decide } from '../../dhcp4/engine.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import { type Message, MessageType } from '../../dhcp4/packet/message.js';
import { variableOf } from '../../leases/variables.js';
import type { Host, Policy } from '../../policy/model.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { type Bytes, colonHex, quote, uint8, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { type Change, type Comparison, DYNAMIC, kindOf, NETWORKS_TO_TRY, type OptionChange } from '../comparison.js';
import { readOnly } from '../explanation.js';
import type { View } from '../inspector.js';
import { OptionSet } from '../option-set.js';
import { optionText, Refusal, readable } from '../text.js';
import { addressesOf } from './addresses.js';
import { arriving, newRequestMessage, UNKNOWN_LINK } from './question.js';

// Asks the engine what each known client gets under two configs.

interface Client {
  readonly name: Bytes;
  readonly hardware: Bytes;
  /** An address on its network. */
  readonly place: Address;
  readonly lease?: Lease;
  options(policy: Policy): Map<number, Bytes>;
}

type Outcome = { readonly address: string; readonly reply: Message } | { readonly address: null; readonly why: string };

/** Long enough for any `min-secs`, and for a failover server to answer in its partner's place. */
const LONG_WAIT_SECS = 255;
/** A host that is known by other means has this address, which no declaration can be meant for. */
const NO_HARDWARE = '\x01\0\0\0\0\0\0';

function holderOf(lease: Lease): Client {
  const vendorClass = variableOf(lease, 'vendor-class-identifier');
  const given: [number, unknown][] = [
    [Code.messageType, !lease.bootp && uint8(MessageType.DISCOVER)],
    [Code.requestedAddress, uint32(lease.address)],
    [Code.clientIdentifier, lease.uid],
    [Code.hostName, lease.hostname],
    [Code.vendorClass, vendorClass],
    [Code.agentInformation, lease.agent],
  ];
  const options = new Map(
    given.filter((entry): entry is [number, Bytes] => typeof entry[1] === 'string' && entry[1] !== ''),
  );
  return {
    name: lease.hostname,
    hardware: lease.hardware || NO_HARDWARE,
    place: lease.address,
    lease,
    options: () => options,
  };
}

function clientOf({ name, hardware, uid, identifier }: Host, place: Address): Client {
  const options = ({ options: registry }: Policy): Map<number, Bytes> => {
    const set = new OptionSet(registry, registry.dhcp);
    const space = identifier && registry.space(identifier.option.space.name);
    set.set(registry.dhcp, Code.messageType, uint8(MessageType.DISCOVER));
    if (uid) set.set(registry.dhcp, Code.clientIdentifier, uid);
    try {
      if (space) set.set(space, identifier.option.code, identifier.value);
    } catch (error) {
      // No request can carry it, so it matches no client.
      if (!(error instanceof Refusal)) throw error;
    }
    return set.in(registry.dhcp);
  };
  return { name, hardware: hardware ?? NO_HARDWARE, place, options };
}

/** One config, with its own copy of the leases. */
class Side {
  readonly policy: Policy;
  private readonly context: Dhcp4['context'];

  constructor(readonly view: View<Dhcp4>) {
    this.policy = view.context.policy;
    this.context = { ...view.context, environment: readOnly(view.context.environment, () => null) };
  }

  outcomeFor(client: Client, other: Side): Outcome {
    const { policy, view } = this;
    const { place, lease } = client;
    // If the address is in no subnet now, its relay may still be.
    const relay = policy.subnets.find(place) ? place : (other.policy.subnets.find(place)?.address ?? place - 1) + 1;
    const message = { ...newRequestMessage(client.hardware, client.options(policy)), secs: LONG_WAIT_SECS };
    // A lease that counts as unsaved is granted in full, and not confirmed for what is left of it.
    const current = lease && view.table.get(lease.address);
    if (current) view.table.put({ ...current, unsaved: true });
    const { reply, reason, changes, evaluation } = decide(
      this.context,
      arriving(message, UNKNOWN_LINK, relay),
      view.now(),
    );
    const isDynamic = reply && !evaluation?.isStatic && changes.length > 0 && reply.message.yiaddr !== lease?.address;
    // Holders that move use up their new pool, and leave room in the old.
    if (lease) for (const change of changes) view.table.put(change.lease);
    if (!reply) return { address: null, why: REASONS[reason] };
    return { address: isDynamic ? DYNAMIC : formatAddress(reply.message.yiaddr), reply: reply.message };
  }
}

function optionChanges(before: Message, after: Message, old: Side, next: Side): OptionChange[] {
  const changes: OptionChange[] = [];
  const note = <Value>(
    name: string,
    a: Value,
    b: Value,
    show: (value: NonNullable<Value>, side: Side) => string,
  ): void => {
    if (a !== b) changes.push({ name, before: a ? show(a, old) : null, after: b ? show(b, next) : null });
  };
  note('next-server', before.siaddr, after.siaddr, formatAddress);
  note('server-name', before.sname, after.sname, quote);
  note('filename', before.file, after.file, quote);
  for (const code of new Set([...before.options.keys(), ...after.options.keys()])) {
    const definition = ({ policy }: Side) => policy.options.dhcp.byCode.get(code);
    const name = (definition(next) ?? definition(old))?.name ?? `unknown-${code}`;
    note(name, before.options.get(code), after.options.get(code), (data, side) =>
      code === Code.serverIdentifier && data === uint32(0)
        ? "the interface's address"
        : optionText(definition(side), data),
    );
  }
  return changes;
}

/** Each declared host on each network where it has a fixed address, unless it holds a lease there. */
function* declaredClients(sides: readonly [Side, Side], holders: ReadonlyMap<Bytes, Address[]>): Generator<Client> {
  const [old, next] = sides;
  const networkAt = (address: Address) =>
    (old.policy.subnets.find(address) ?? next.policy.subnets.find(address))?.network;
  const declarations = new Map<string, { host: Host; places: Address[] }>();
  for (const { policy, view } of sides) {
    for (const host of policy.hosts.byName.values()) {
      if (!host.hardware && !host.uid && !host.identifier) continue;
      const identity = JSON.stringify([host.hardware, host.uid, host.identifier?.value]);
      const entry = declarations.get(identity) ?? { host, places: [] };
      declarations.set(identity, entry);
      entry.places.push(...addressesOf(host, view.context.environment));
    }
  }
  const pooled = sides.flatMap(({ policy }) =>
    policy.networks.flatMap(({ pools }) => pools[0]?.ranges[0]?.first ?? []).slice(0, NETWORKS_TO_TRY),
  );
  for (const { host, places } of declarations.values()) {
    const leased = holders.get(host.uid ?? '') ?? holders.get(host.hardware ?? '') ?? [];
    const covered = new Set(leased.map(networkAt));
    if (places.length === 0 && leased.length === 0) {
      const isServed = (place: Address): boolean =>
        old.outcomeFor(clientOf(host, place), next).address !== null ||
        next.outcomeFor(clientOf(host, place), old).address !== null;
      places.push(...[pooled.find(isServed) ?? []].flat());
    }
    for (const place of places) {
      if (!covered.has(networkAt(place))) yield clientOf(host, place);
      covered.add(networkAt(place));
    }
  }
}

export function compareConfigs(before: View<Dhcp4>, after: View<Dhcp4>): Comparison {
  const [old, next] = [new Side(before), new Side(after)];
  const changes: Change[] = [];
  const compare = (client: Client): void => {
    const [was, will] = [old.outcomeFor(client, next), next.outcomeFor(client, old)];
    const options =
      was.address !== null && will.address !== null ? optionChanges(was.reply, will.reply, old, next) : [];
    if (was.address === will.address && options.length === 0) return;
    changes.push({
      kind: kindOf(was.address, will.address),
      mac: client.hardware === NO_HARDWARE ? null : colonHex(client.hardware, 1),
      name: readable(client.name || (next.policy.hosts.withHardware(client.hardware)[0]?.name ?? '')) || null,
      before: was.address,
      after: will.address,
      why: will.address === null ? will.why : null,
      options,
    });
  };

  const active: Address[] = [];
  for (const { address, state } of before.table.all()) if (state === 'active') active.push(address);
  const declaredHolders = new Map<Bytes, Address[]>();
  let hosts = 0;
  for (const address of Uint32Array.from(active).sort()) {
    const lease = before.table.get(address);
    if (!lease) continue;
    compare(holderOf(lease));
    const isDeclared = [old, next].some(
      ({ policy }) => policy.hosts.withHardware(lease.hardware).length + policy.hosts.withUid(lease.uid).length > 0,
    );
    for (const key of isDeclared ? [lease.hardware, lease.uid].filter(Boolean) : [])
      declaredHolders.set(key, [...(declaredHolders.get(key) ?? []), address]);
  }
  for (const client of declaredClients([old, next], declaredHolders)) {
    compare(client);
    hosts++;
  }
  return { hosts, leaseHolders: active.length, changes };
}
