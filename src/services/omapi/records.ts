import { randomBytes } from 'node:crypto';
import type { Family } from '../../engine/family.js';
import { type HostRecord, recordOf } from '../../engine/stored/host-record.js';
import type { Declaration } from '../../leases/declarations.js';
import type { Host, Policy } from '../../policy/model.js';

import type { Bytes } from '../../wire/bytes.js';
import type { Core } from '../service.js';
import { OmapiError } from './results.js';

/** A name for an object that was given none. */
export const freshName = (prefix: string, now: number): string =>
  prefix + now.toString(16).padStart(8, '0') + randomBytes(6).toString('hex');

export const wasMadeByOmapi = ({ declarations }: Core<Family>, kind: string, name: Bytes): boolean =>
  /^\s*dynamic;/m.test(declarations.get(kind, name)?.text ?? '');

export const notStored = (core: Core<Family>): OmapiError =>
  new OmapiError('ioError', core.storeFailure ?? 'the change could not be stored');

export async function commit(core: Core<Family>, records: readonly Declaration[]): Promise<void> {
  if (!(await core.declareObjects(records))) throw notStored(core);
}

export function storableRecordOf(host: Host, policy: Policy): HostRecord {
  const found = recordOf(host, policy);
  if (found.isWhole) return found;
  throw new OmapiError('notImplemented', `host ${host.name} has an include, which a lease file cannot hold`);
}
