import { NEVER } from '../../language/dates.js';
import type { Declarations } from '../../leases/declarations.js';
import type { Change } from '../../leases/record.js';
import { assignments } from '../../policy/lint/rule.js';
import type { Host, Policy, Scope } from '../../policy/model.js';
import { readUint32 } from '../../wire/bytes.js';
import type { Family } from '../family.js';
import { type HostRecord, isReservation } from './host-record.js';

/** What a change to the reservations is worked out from. */
export interface Site<F extends Family> {
  readonly context: F['context'];
  readonly table: F['table'];
  now(): number;
}

/** How a protocol keeps reserved addresses that lie in its ranges from other clients. */
export interface KeepingRules<F extends Family> {
  /** For a host that is in force, if the engine does not see to it. Returns what undoes it. */
  withhold?(site: Site<F>, host: Host): () => void;
  /** For hosts that are about to be stored. Returns what undoes it. */
  claim(site: Site<F>, hosts: readonly HostRecord[]): () => void;
  /** The hosts of the config that have a reserved address, each with that address. */
  rivals(site: Site<F>): Iterable<readonly [Host, string]>;
  isInRange(policy: Policy, host: Host): boolean;
  /** The lease records that keep ISC dhcpd and a failover partner from allocating its addresses. */
  mark?(site: Site<F>, host: Host): Change<F['lease']>[];
  isMarked?(site: Site<F>, host: Host): boolean;
  /** Returns its addresses to their pools, as leases of the device that last until `ends`. */
  giveBack(site: Site<F>, host: Host, ends: number): Change<F['lease']>[];
  /** The longest that the config may have let it have its addresses for, in seconds. */
  longestLease(policy: Policy, host: Host): number;
  /** On the packet path: the host that a reply gives a fixed address to, and for how long. */
  fixedGrantOf(decision: F['decision']): { readonly host: Host; readonly seconds: number } | undefined;
}

export function* reservationsIn(policy: Policy, declarations: Declarations): Generator<Host> {
  for (const { kind, name } of declarations.latest()) {
    const host = kind === 'host' ? policy.hosts.byName.get(name) : undefined;
    if (host && isReservation(host, policy)) yield host;
  }
}

const aroundAndIn = (scope: Scope | undefined): Scope[] => (scope ? [...aroundAndIn(scope.parent), scope] : []);

/**
 * The most that a time parameter can be for a host in a subnet. Which conditions and classes apply depends on the
 * packet, so all count.
 */
export function highestSetting(policy: Policy, inner: readonly Scope[], slot: number, byDefault: number): number {
  const valueIn = ({ statements }: Scope): number | undefined => {
    const values = assignments(statements).flatMap(({ option, value }) =>
      option.slot !== slot ? [] : value.kind === 'data' ? readUint32(value.value) : byDefault,
    );
    return values.length > 0 ? Math.max(...values) : undefined;
  };
  let highest = byDefault;
  for (const scope of new Set(inner.flatMap(aroundAndIn))) {
    const isAlwaysSet = scope.statements.some((each) => each.kind === 'assign' && each.option.slot === slot);
    highest = Math.max(isAlwaysSet ? 0 : highest, valueIn(scope) ?? 0);
  }
  for (const { scope, subclasses } of policy.classes.values())
    for (const member of [{ scope }, ...subclasses.values()]) highest = Math.max(highest, valueIn(member.scope) ?? 0);
  return Math.min(highest, NEVER);
}
