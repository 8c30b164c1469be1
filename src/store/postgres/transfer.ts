import { Contents4 } from '../../dhcp4/leases/contents.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import type { StoreLog } from '../backend.js';
import { connect, databaseError } from './connect.js';
import type { Connection } from './connection.js';
import { Replica } from './replica.js';
import { checkSchema, createSchema } from './schema.js';
import type { Target } from './target.js';

export interface ImportReport {
  leases: number;
  declarations: number;
  /** Leases of the file that are in force, while the database has their address with another client. */
  readonly conflicts: Lease[];
}

const BATCH = 2000;
/** The state of a failover pair and the byte order of a file mean nothing to the database. */
const NOT_IMPORTED = ['failover', 'authoring-byte-order'];

export const emptyContents = (): Contents4 => new Contents4();

async function connected<Result>(target: Target, work: (connection: Connection) => Promise<Result>): Promise<Result> {
  let connection: Connection | undefined;
  try {
    connection = await connect(target);
    return await work(connection);
  } catch (error) {
    throw databaseError(target, error);
  } finally {
    await connection?.close();
  }
}

/** All that the database held at one moment. It changes nothing. */
export function readDatabase(target: Target, log: StoreLog): Promise<Contents4> {
  return connected(target, async (connection) => {
    const contents = emptyContents();
    await checkSchema(connection);
    await new Replica(contents, log).catchUp(connection);
    return contents;
  });
}

const isInForce = ({ state, ends }: Lease, now: number): boolean => state === 'active' && (ends === 0 || ends > now);
const isSameClient = (a: Lease, b: Lease): boolean => (a.uid && b.uid ? a.uid === b.uid : a.hardware === b.hardware);

export function choose(offered: Lease, stored: Lease | undefined, now: number): 'write' | 'keep' | 'conflict' {
  if (!stored) return 'write';
  if (!isSameClient(offered, stored)) {
    if (isInForce(stored, now)) return isInForce(offered, now) ? 'conflict' : 'keep';
    if (isInForce(offered, now)) return 'write';
  }
  // Of a failover pair's two files, the one with the earlier contact may still have promised more.
  if (isInForce(offered, now) && isInForce(stored, now)) return offered.ends > stored.ends ? 'write' : 'keep';
  if (offered.cltt === stored.cltt) return isInForce(offered, now) ? 'write' : 'keep';
  return offered.cltt > stored.cltt ? 'write' : 'keep';
}

/** Without failover, nobody would ever give out an address that was set aside for the secondary. */
const withoutFailover = (lease: Lease): Lease =>
  lease.state === 'backup' ? { ...lease, state: 'free', nextState: 'free', rewindState: 'free' } : lease;

/** Writes as a server does, so servers may be running, and an import that was cut off can be run again. */
export function mergeIntoDatabase(target: Target, file: Contents4, log: StoreLog): Promise<ImportReport> {
  return connected(target, async (connection) => {
    await createSchema(connection);
    await checkSchema(connection);
    const stored = emptyContents();
    const replica = new Replica(stored, log);
    await replica.catchUp(connection);
    const report: ImportReport = { leases: 0, declarations: 0, conflicts: [] };

    const declarations = [...file.declarations.all()].filter(
      ({ kind, name }) => !NOT_IMPORTED.includes(kind) && !stored.declarations.get(kind, name),
    );
    for (let at = 0; at < declarations.length; at += BATCH)
      await replica.write(connection, { leases: [], declarations: declarations.slice(at, at + BATCH) }, false);
    report.declarations = declarations.length;

    const pending = Array.from(file.table.all(), withoutFailover);
    while (pending.length > 0) {
      const leases = pending.splice(-BATCH).filter((lease) => {
        const choice = choose(lease, stored.table.get(lease.address), replica.clock.now());
        if (choice === 'conflict') report.conflicts.push(lease);
        return choice === 'write';
      });
      const refused = new Set(await replica.write(connection, { leases, declarations: [] }, false));
      report.leases += leases.length - refused.size;
      pending.push(...leases.filter(({ address }) => refused.has(address)));
    }
    return report;
  });
}
