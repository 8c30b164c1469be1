import type { Contents } from '../../leases/contents.js';
import type { LeaseKey, LeaseRecord } from '../../leases/record.js';
import type { StoreLog } from '../backend.js';
import { withConnection } from './connect.js';
import { Replica } from './replica.js';
import { checkSchema, ensureSchema, type PrefixTable, type Schema } from './schema.js';
import type { Target } from './target.js';

interface ImportReport<Lease> {
  leases: number;
  declarations: number;
  /** Leases of the file that are in force, while the database has their address with another client. */
  readonly conflicts: Lease[];
  /** Whose server DUID the database has now, if the two differed. */
  duidOf?: 'file' | 'database';
}

const BATCH = 2000;
/** The state of a failover pair and the byte order of a file mean nothing to the database. */
const NOT_IMPORTED = ['failover', 'authoring-byte-order'];

/** All that the database held at one moment. It changes nothing. */
export function readDatabase<Lease extends LeaseRecord>(
  schema: Schema<Lease>,
  target: Target,
  log: StoreLog,
): Promise<Contents<Lease>> {
  return withConnection(target, async (connection) => {
    const contents = schema.createContents();
    await checkSchema(connection, schema);
    await new Replica(schema, contents, log).catchUp(connection);
    return contents;
  });
}

const isInForce = ({ state, ends }: LeaseRecord, now: number): boolean =>
  state === 'active' && (ends === 0 || ends > now);

/** What an import does with a lease of the file. */
export function choose<Lease extends LeaseRecord>(
  schema: Schema<Lease>,
  offered: Lease,
  stored: Lease | undefined,
  now: number,
): 'write' | 'keep' | 'conflict' {
  if (!stored) return 'write';
  if (!schema.isSameClient(offered, stored)) {
    if (isInForce(stored, now)) return isInForce(offered, now) ? 'conflict' : 'keep';
    if (isInForce(offered, now)) return 'write';
  }
  // Of a failover pair's two files, the one with the earlier contact may still have promised more.
  if (isInForce(offered, now) && isInForce(stored, now)) return offered.ends > stored.ends ? 'write' : 'keep';
  if (offered.cltt === stored.cltt) return isInForce(offered, now) ? 'write' : 'keep';
  return offered.cltt > stored.cltt ? 'write' : 'keep';
}

/** Adds a lease to a batch, with the end of each lease that overlaps it. False if one of those is still in force. */
function addToBatch<Lease extends LeaseRecord>(
  lease: Lease,
  batch: Map<LeaseKey, Lease>,
  { table }: Contents<Lease>,
  prefixes: PrefixTable<Lease> | undefined,
  now: number,
): boolean {
  const add = (each: Lease): void => {
    table.put(each);
    batch.set(each.address, each);
  };
  const isHeld = lease.state === 'active' || lease.state === 'abandoned';
  for (let other = isHeld && prefixes?.overlapping(lease); other; other = prefixes?.overlapping(lease)) {
    if (isInForce(other, now) || !isInForce(lease, now)) return false;
    add({ ...other, state: 'expired', ends: Math.min(other.ends, now) });
  }
  add(lease);
  return true;
}

function countInForce({ table }: Contents<LeaseRecord>, now: number): number {
  let count = 0;
  for (const lease of table.all()) if (isInForce(lease, now)) count++;
  return count;
}

/** Writes as a server does, so servers may be running, and an import that was cut off can be run again. */
export function mergeIntoDatabase<Lease extends LeaseRecord>(
  schema: Schema<Lease>,
  target: Target,
  file: Contents<Lease>,
  log: StoreLog,
): Promise<ImportReport<Lease>> {
  return withConnection(target, async (connection) => {
    await ensureSchema(connection, schema);
    const stored = schema.createContents();
    const replica = new Replica(schema, stored, log);
    await replica.catchUp(connection);
    const report: ImportReport<Lease> = { leases: 0, declarations: 0, conflicts: [] };

    const declarations = [...file.declarations.all()].filter(
      ({ kind, name }) => !NOT_IMPORTED.includes(kind) && !stored.declarations.get(kind, name),
    );
    const [duid, storedDuid] = [file, stored].map((contents) => schema.serverDuid?.(contents));
    if (duid && storedDuid && duid !== storedDuid) {
      // Clients that know the other DUID get no answer until they rebind, so the one that more of them know stays.
      const now = replica.clock.now();
      report.duidOf = countInForce(file, now) >= countInForce(stored, now) ? 'file' : 'database';
      const declaration = file.declarations.get('server-duid', '');
      if (declaration && report.duidOf === 'file') declarations.push(declaration);
    }
    for (let at = 0; at < declarations.length; at += BATCH)
      await replica.write(connection, { leases: [], declarations: declarations.slice(at, at + BATCH) }, false);
    report.declarations = declarations.length;

    const pending = Array.from(file.table.all(), schema.toImport);
    const prefixes = schema.prefixTable?.(stored);
    while (pending.length > 0) {
      const [batch, now] = [new Map<LeaseKey, Lease>(), replica.clock.now()];
      const leases = pending.splice(-BATCH).filter((lease) => {
        const choice = choose(schema, lease, stored.table.get(lease.address), now);
        if (choice === 'write' && addToBatch(lease, batch, stored, prefixes, now)) return true;
        if (choice !== 'keep' && isInForce(lease, now)) report.conflicts.push(lease);
        return false;
      });
      const refused = new Set(
        await replica.write(connection, { leases: [...batch.values()], declarations: [] }, false),
      );
      const again = leases.filter(({ address }) => refused.has(address));
      report.leases += leases.length - again.length;
      pending.push(...again);
    }
    return report;
  });
}
