import type { Family } from '../../engine/family.js';
import { countInSteps, type Work } from '../../language/work.js';
import type { Policy } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatPrefix6 } from '../../wire/address6.js';
import type { AddressChanges } from '../protocol-module.js';

function* difference(
  what: string,
  before: ReadonlySet<string> | ReadonlyMap<string, unknown>,
  after: typeof before,
): Work<string[]> {
  const added = yield* countInSteps(after.keys(), (key) => !before.has(key));
  const removed = before.size + added - after.size;
  const parts = [added > 0 && `${added} added`, removed > 0 && `${removed} removed`].filter(Boolean);
  return parts.length > 0 ? [`${what}: ${parts.join(', ')}`] : [];
}

const isSameList = (a: readonly unknown[] | undefined, b: typeof a): boolean =>
  a?.length === b?.length && (a?.every((item, at) => item === b?.[at]) ?? true);

function* movedHosts(before: Policy, after: Policy): Work<string[]> {
  const moved = yield* countInSteps(after.hosts.byName.values(), (host) => {
    const old = before.hosts.byName.get(host.name);
    if (!old) return false;
    const keepsAddresses =
      isSameList(old.fixed, host.fixed) &&
      isSameList(old.fixed6, host.fixed6) &&
      isSameList(old.fixedPrefixes6.map(formatPrefix6), host.fixedPrefixes6.map(formatPrefix6));
    const keepsIdentity =
      old.hardware === host.hardware && old.uid === host.uid && old.identifier?.value === host.identifier?.value;
    return !keepsAddresses || !keepsIdentity;
  });
  return moved > 0 ? [`hosts with another address or identity: ${moved}`] : [];
}

/** What a reload has changed, for its one log line. */
export function* describeChanges<F extends Family>(
  { subnetsOf, rangesOf }: AddressChanges<F>,
  before: Policy,
  after: Policy,
  changedFiles: readonly string[],
): Work<string> {
  const changes = [
    ...(yield* difference('subnets', subnetsOf(before), subnetsOf(after))),
    ...(yield* difference('ranges', rangesOf(before), rangesOf(after))),
    ...(yield* difference('hosts', before.hosts.byName, after.hosts.byName)),
    ...(yield* movedHosts(before, after)),
    ...(yield* difference('classes', before.classes, after.classes)),
  ];
  if (changes.length > 0) return changes.join('; ');
  if (changedFiles.length > 0) return `options or parameters in ${changedFiles.slice(0, 3).join(', ')}`;
  return `no file has changed${after.globals.data(Parameter['ldap-server']) ? ', and LDAP was read again' : ''}`;
}
