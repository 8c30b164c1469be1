import { formatDiagnostic } from '../language/diagnostics.js';
import { describePosition } from '../language/source.js';
import type { Work } from '../language/work.js';
import type { Declaration, Declarations } from '../leases/declarations.js';
import { applyStoredDeclarations } from '../policy/compile-config.js';
import { STORED_SOURCE } from '../policy/host-index.js';
import type { Host, Policy } from '../policy/model.js';
import { Parameter } from '../policy/parameter-slots.js';
import type { StoreSettings } from '../store/backend.js';

const OBJECT_KINDS = ['host', 'group', 'class', 'subclass'];

/**
 * Adds the lease file's hosts, groups and classes to a policy, skipping those in `done`. Returns the faults.
 * A host that the config overrules is dropped, since ISC dhcpd reports a lease file that still holds it as damaged.
 */
export function* applyStoredObjects(
  policy: Policy,
  declarations: Declarations,
  done = new Set<Declaration>(),
  drop = (overruled: Declaration): unknown => declarations.forget(overruled),
): Work<string[]> {
  const faults: string[] = [];
  let deletion: Declaration | undefined;
  for (const declaration of declarations.all()) {
    const { kind, name } = declaration;
    if (declaration !== declarations.get(kind, name)) deletion = declaration;
    if (!OBJECT_KINDS.includes(kind) || declaration === deletion || done.has(declaration)) continue;
    done.add(declaration);
    const rival = deletion?.name === name ? undefined : rivalInConfig(policy, declaration);
    if (rival) {
      faults.push(`The stored host ${name} gives way to the host of that name at ${describePosition(rival.position)}.`);
      drop(declaration);
      continue;
    }
    const diagnostics = yield* applyStoredDeclarations(policy, { name: STORED_SOURCE, text: declaration.text });
    const fault = diagnostics.all.find(({ severity }) => severity === 'error');
    if (fault)
      faults.push(
        `The stored ${declaration.kind} ${declaration.name} has a fault: ${formatDiagnostic(fault).slice(0, 2).join(' in: ')}`,
      );
  }
  return faults;
}

/** A host that OMAPI made does not replace one of the config, unless that was deleted first. */
function rivalInConfig({ hosts }: Policy, { kind, name, text }: Declaration): Host | undefined {
  const namesake = kind === 'host' ? hosts.byName.get(name) : undefined;
  if (!namesake || namesake.position.file.name === STORED_SOURCE) return undefined;
  return /[{;]\s*dynamic\s*;/.test(text) && !/[{;]\s*deleted\s*;/.test(text) ? namesake : undefined;
}

/** To be called before the stored objects are applied, while the policy is the config's alone. */
export function storeSettingsOf(policy: Policy): StoreSettings {
  const { options, leaseFormat, globals, hosts } = policy;
  const groups = new Set(policy.groups.keys());
  const deletedByConfig = new Set([...hosts.displaced].filter((name) => !hosts.byName.has(name)));
  const hasHost = (name: string): boolean => {
    const source = hosts.byName.get(name)?.position.file.name ?? STORED_SOURCE;
    return source !== STORED_SOURCE || (hosts.displaced.has(name) && !deletedByConfig.has(name));
  };
  return {
    options,
    style: {
      hexIds: leaseFormat.hexIds,
      localTime: leaseFormat.localTime ? localTime : undefined,
    },
    syncs: !globals.isOn(Parameter['dont-use-fsync']),
    isInConfig: ({ kind, name }) => (kind === 'host' ? hasHost(name) : kind !== 'group' || groups.has(name)),
  };
}

/** `Mon Jan 05 09:30:00 2026`, in the local zone. */
function localTime(time: number): string {
  const [weekday, month, day, year, clock] = new Date(time * 1000).toString().split(' ');
  return `${weekday} ${month} ${day} ${clock} ${year}`;
}
