import { randomBytes } from 'node:crypto';
import type { Family } from '../../engine/family.js';
import { finish } from '../../language/work.js';
import type { Declaration } from '../../leases/declarations.js';
import { applyStoredDeclarations } from '../../policy/compile-config.js';
import { STORED_SOURCE } from '../../policy/host-index.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Core } from '../service.js';
import { OmapiError } from './results.js';

/** A name for an object that was given none. */
export const freshName = (prefix: string, now: number): string =>
  prefix + now.toString(16).padStart(8, '0') + randomBytes(6).toString('hex');

export interface Heading {
  readonly kind: string;
  /** As `parseDeclaration` gives it. */
  readonly name: Bytes;
  /** The name as the record writes it. */
  readonly written: string;
  /** Whether OMAPI made the object, not the config. */
  readonly isDynamic: boolean;
}

/** In ISC dhcpd's layout, which indents statements further than the rest. */
export function record(
  heading: Heading,
  attributes: readonly string[],
  statements: readonly string[] = [],
): Declaration {
  const { kind, name, written, isDynamic } = heading;
  const lines = [
    `${kind} ${written} {`,
    ...[...(isDynamic ? ['dynamic;'] : []), ...attributes].map((line) => `  ${line}`),
    ...statements.map((line) => `        ${line}`),
    '}\n',
  ];
  return { kind, name, text: lines.join('\n'), deleted: false };
}

export const deletion = (heading: Heading): Declaration => ({ ...record(heading, ['deleted;']), deleted: true });

export const wasMadeByOmapi = ({ declarations }: Core<Family>, kind: string, name: Bytes): boolean =>
  /^\s*dynamic;/m.test(declarations.get(kind, name)?.text ?? '');

export const notStored = (core: Core<Family>): OmapiError =>
  new OmapiError('ioError', core.storeFailure ?? 'the change could not be stored');

/** Stores records in one batch, and only then lets them take effect, as they will after a restart. */
export async function commit(core: Core<Family>, records: readonly Declaration[]): Promise<void> {
  const stored = await Promise.all(records.map((declaration) => core.declare(declaration)));
  if (stored.includes(false)) throw notStored(core);
  const { policy, environment } = core.context;
  const namesBefore = policy.hostNames.size;
  for (const { text } of new Map(records.map((each) => [`${each.kind} ${each.name}`, each])).values())
    finish(applyStoredDeclarations(policy, { name: STORED_SOURCE, text }));
  // Asking starts the lookup, so that the client's first packet finds the answer.
  if (policy.hostNames.size > namesBefore) for (const name of policy.hostNames.keys()) environment.addressesOf(name);
}
