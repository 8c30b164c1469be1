import type { Family } from '../../engine/family.js';
import { countInSteps, type Work } from '../../language/work.js';
import type { Host, Policy } from '../../policy/model.js';
import type { Removals } from '../../services/service.js';
import type { AddressChanges } from '../protocol-module.js';

// When a saved config may take effect. This file does no I/O and reads no clock.

/** How long a save waits if a script may still be at work: it removes something, or a file is gone or may be open. */
export const SCRIPT_PAUSE_MS = 5000;
const MIN_HELD_REMOVALS = 10;

export type Verdict = 'apply' | 'wait' | 'hold';

/** A host that only has a new name, or only a new identity, has been changed and not removed. */
function isKept({ name, hardware, uid, identifier }: Host, { hosts }: Policy): boolean {
  if (hosts.byName.has(name)) return true;
  if (hardware && hosts.withHardware(hardware).length > 0) return true;
  if (uid && hosts.withUid(uid).length > 0) return true;
  return identifier !== undefined && hosts.hasIdentifier(identifier);
}

/** `now` is in seconds since 1970. */
export function* findRemovals<F extends Family>(
  changes: AddressChanges<F>,
  before: Policy,
  after: Policy,
  table: F['table'],
  now: number,
): Work<Removals> {
  const hosts = yield* countInSteps(before.hosts.byName.values(), (host) => !isKept(host, after));
  const classes = yield* countInSteps(before.classes.keys(), (name) => !after.classes.has(name));
  let subclasses = 0;
  for (const [name, old] of before.classes) {
    const kept = after.classes.get(name)?.subclasses;
    subclasses += yield* countInSteps(old.subclasses.keys(), (key) => !kept?.has(key));
  }
  const addresses = yield* changes.removed(before, after, table, now);
  return { hosts, hostsInForce: before.hosts.byName.size, classes, subclasses, ...addresses };
}

const isMost = (removed: number, inForce: number): boolean => removed >= MIN_HELD_REMOVALS && removed * 2 > inForce;

/** `stillMs` is how long the files have been unchanged. */
export function judgeSave(removals: Removals, stillMs: number): Verdict {
  const { hosts, hostsInForce, leases, leasesInForce, ranges, subnets, classes, subclasses } = removals;
  if (hosts + ranges + subnets + classes + subclasses === 0) return 'apply';
  if (stillMs < SCRIPT_PAUSE_MS) return 'wait';
  return isMost(hosts, hostsInForce) || isMost(leases, leasesInForce) ? 'hold' : 'apply';
}

/** Such as `12 of 20 hosts, 1 subnet`. */
export function describeRemovals(removals: Removals): string {
  const { hosts, hostsInForce, leases, leasesInForce, ranges, subnets, classes, subclasses } = removals;
  const counted = (number: number, one: string, many = `${one}s`): string => `${number} ${number === 1 ? one : many}`;
  return [
    hosts > 0 && `${hosts} of ${counted(hostsInForce, 'host')}`,
    leases > 0 && `${leases} of ${counted(leasesInForce, 'leased address', 'leased addresses')}`,
    ranges > 0 && `all or part of ${counted(ranges, 'range')}`,
    subnets > 0 && counted(subnets, 'subnet'),
    classes > 0 && counted(classes, 'class', 'classes'),
    subclasses > 0 && counted(subclasses, 'subclass', 'subclasses'),
  ]
    .filter(Boolean)
    .join(', ');
}
