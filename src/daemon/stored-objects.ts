import { formatDiagnostic } from '../language/diagnostics.js';
import type { Work } from '../language/work.js';
import type { Declaration, Declarations } from '../leases/declarations.js';
import { applyStoredDeclarations } from '../policy/compile-config.js';
import type { Policy } from '../policy/model.js';
import { Parameter } from '../policy/parameter-slots.js';
import type { LeaseFileSettings } from '../store/lease-file.js';
import { localTime } from './clock.js';

const OBJECT_KINDS = ['host', 'group', 'class', 'subclass'];

/** Adds the lease file's hosts, groups and classes to a policy, skipping those in `done`. Returns the faults. */
export function* applyStoredObjects(
  policy: Policy,
  declarations: Declarations,
  done = new Set<Declaration>(),
): Work<string[]> {
  const faults: string[] = [];
  for (const declaration of declarations.latest()) {
    if (!OBJECT_KINDS.includes(declaration.kind) || done.has(declaration)) continue;
    done.add(declaration);
    const diagnostics = yield* applyStoredDeclarations(policy, { name: 'lease file', text: declaration.text });
    const fault = diagnostics.all.find(({ severity }) => severity === 'error');
    if (fault)
      faults.push(
        `The stored ${declaration.kind} ${declaration.name} has a fault: ${formatDiagnostic(fault).slice(0, 2).join(' in: ')}`,
      );
  }
  return faults;
}

/** To be called before the stored objects are applied, while the policy is the config's alone. */
export function leaseFileSettings(policy: Policy): LeaseFileSettings {
  const { options, leaseFormat, globals } = policy;
  const configured = new Map([
    ['host', new Set(policy.hosts.byName.keys())],
    ['group', new Set(policy.groups.keys())],
  ]);
  return {
    options,
    style: {
      agentSpace: options.agent,
      hexIds: leaseFormat.hexIds,
      localTime: leaseFormat.localTime ? localTime : undefined,
    },
    syncs: !globals.isOn(Parameter['dont-use-fsync']),
    isInConfig: ({ kind, name }) => configured.get(kind)?.has(name) ?? true,
  };
}
