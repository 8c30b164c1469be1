import { randomInt } from 'node:crypto';
import type { Contents } from '../../leases/contents.js';
import type { Declaration } from '../../leases/declarations.js';
import type { LeaseKey, LeaseRecord } from '../../leases/record.js';
import type { Batch, Follower, StoreLog } from '../backend.js';
import { keyOf } from '../gate.js';
import type { Connection } from './connection.js';
import { DatabaseClock } from './database-clock.js';
import { RecentRequests } from './recent-requests.js';
import type { Schema } from './schema.js';
import { type DeclarationRow, type LeaseRow, readPage, writeBatch } from './statements.js';
import { isNewer } from './versions.js';

const MAX_TRIES = 3;
const QUARANTINE_SECONDS = 86400;
const WRITE_BACK_BATCH = 2000;

const addressOf = (key: LeaseKey): LeaseKey => (typeof key === 'number' ? key >>> 0 : key);
const nameOf = ({ kind, name }: Declaration): string => `${kind} ${name}`;
const elapsedMicroseconds = (): number => Math.floor(performance.now() * 1000);

/** Keeps a table in step with the database, and remembers the revision of each lease's row. */
export class Replica<Lease extends LeaseRecord> {
  readonly followers: Follower<Lease>[] = [];
  readonly requests = new RecentRequests();
  readonly clock: DatabaseClock;
  /** Everything up to this revision is in the table. */
  seen = 0;
  /** Marks our own rows, so that we recognize a commit whose answer was lost. */
  private readonly writer = randomInt(1, 2 ** 48);
  /** The revision of each lease's row, by `keyOf` its address. */
  private readonly revisions = new Map<LeaseKey, number>();
  /** The origin of the table's lease, where that is not its row's revision. */
  private readonly origins = new Map<LeaseKey, number>();
  /** The newest that we have read of each, by `nameOf`. */
  private readonly declared = new Map<string, DeclarationRow>();
  /** During a full read: the records that we remember and have not yet found in the database. */
  private missing: { addresses: Set<LeaseKey>; declarations: Set<string> } | undefined;
  /** What we have in a newer version than the database, until it is written back. */
  private readonly lost = { addresses: new Set<LeaseKey>(), declarations: new Set<string>() };
  /** Carries the highest revision forward by the monotonic clock, so that ours rise across any restore. */
  private revisionOffset = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly schema: Schema<Lease>,
    private readonly contents: Contents<Lease>,
    private readonly log: StoreLog,
  ) {
    this.clock = new DatabaseClock(contents.table, log);
  }

  /** The database may have gone back in time. The next `catchUp` compares all of it with what we remember. */
  suspectRestore(): void {
    this.seen = 0;
    this.missing = { addresses: new Set(this.revisions.keys()), declarations: new Set(this.declared.keys()) };
  }

  /** Resolves to the addresses that others have written first. With `isBehind`, it catches up before it writes. */
  async write(connection: Connection, batch: Batch<Lease>, isBehind: boolean): Promise<LeaseKey[]> {
    const adopted = new Set<LeaseKey>();
    const refused: LeaseKey[] = [];
    let { leases, declarations } = batch;
    if (isBehind) await this.catchUp(connection, adopted);
    for (let tries = 0; ; tries++) {
      await this.writeBack(connection, adopted);
      if (adopted.size > 0) {
        for (const { address } of leases) if (adopted.has(address)) refused.push(address);
        leases = leases.filter(({ address }) => !adopted.has(address));
      }
      if (leases.length === 0 && declarations.length === 0) return refused;
      if (tries === MAX_TRIES) throw new Error('it refuses leases that nobody else has written');
      // A lease that is refused but not replaced has only conflicted with our own earlier write, so it is tried again.
      leases = await this.tryWriting(connection, { leases, declarations }, adopted, false);
      declarations = [];
    }
  }

  /** `adopted` gains the addresses that are replaced in the table. */
  async catchUp(
    connection: Connection,
    adopted?: Set<LeaseKey>,
    ownRevision = 0,
    also: readonly LeaseKey[] = [],
  ): Promise<void> {
    for (;;) {
      const page = await this.clock.measure(() => readPage(connection, this.schema, this.seen, ownRevision, also));
      if (page.newest < this.seen) {
        this.suspectRestore();
        continue;
      }
      this.noteRevision(Math.max(page.newest, page.time * 1000));
      for (const row of page.leases) this.takeLease(row, adopted);
      for (const row of page.declarations) this.takeDeclaration(row);
      this.seen = page.last;
      if (page.last >= page.newest) break;
    }
    const { missing } = this;
    if (!missing) return;
    this.missing = undefined;
    for (const key of missing.addresses) {
      this.setVersion(key, 0, this.originAt(key));
      this.lost.addresses.add(key);
    }
    for (const key of missing.declarations) this.lost.declarations.add(key);
  }

  /** Comes before any new decision is written. What is refused is compared again with the row that was in its way. */
  private async writeBack(connection: Connection, adopted: Set<LeaseKey>): Promise<void> {
    const { addresses, declarations } = this.lost;
    const { table } = this.contents;
    const count = addresses.size + declarations.size;
    if (count === 0) return;
    this.log('error', `The lease database has lost ${count} records that it once had. Writing them again.`);
    while (addresses.size + declarations.size > 0) {
      const leases = firstOf(addresses).map(
        (key) => table.get(addressOf(key)) ?? this.schema.unusedLease(addressOf(key)),
      );
      const rows = firstOf(declarations).flatMap((key) => this.declared.get(key) ?? []);
      await this.tryWriting(connection, { leases, declarations: rows.map((row) => row.declaration) }, adopted, true);
    }
  }

  /** Resolves to the leases that were not written. */
  private async tryWriting(
    connection: Connection,
    batch: Batch<Lease>,
    adopted: Set<LeaseKey>,
    isWriteBack: boolean,
  ): Promise<Lease[]> {
    const { revision, replaces, accepted } = await writeBatch(connection, this.schema, batch, {
      writer: this.writer,
      leastRevision: Math.max(0, elapsedMicroseconds() + this.revisionOffset),
      declarationsUpTo: isWriteBack ? this.seen : Number.MAX_SAFE_INTEGER,
      revisionOf: (address) => this.revisions.get(keyOf(address)) ?? 0,
      requestOf: (address) => (isWriteBack ? undefined : this.requests.markFor(address)),
      originOf: (record) => {
        if (!isWriteBack) return undefined;
        return 'address' in record ? this.originAt(keyOf(record.address)) : this.declared.get(nameOf(record))?.origin;
      },
    });
    this.noteRevision(revision);
    const refused: Lease[] = [];
    for (const lease of batch.leases) {
      if (accepted && !accepted.has(lease.address)) refused.push(lease);
      else {
        const key = keyOf(lease.address);
        this.setVersion(key, revision, isWriteBack ? this.originAt(key) : revision);
        if (isWriteBack) this.lost.addresses.delete(key);
        else this.requests.written(lease.address);
      }
    }
    const wentBack = replaces < this.seen;
    if (wentBack) this.suspectRestore();
    // Declarations are read back, so that every server applies them in the same order.
    if (replaces === this.seen && !wentBack && refused.length + batch.declarations.length === 0) this.seen = revision;
    else {
      const addresses = refused.map(({ address }) => address);
      await this.catchUp(connection, adopted, wentBack ? 0 : revision, addresses);
    }
    return refused;
  }

  private takeLease(row: LeaseRow, adopted: Set<LeaseKey> | undefined): void {
    const { address, revision, origin } = row;
    const key = keyOf(address);
    const known = this.revisions.get(key) ?? 0;
    this.missing?.addresses.delete(key);
    if (revision === known) return;
    const ownOrigin = this.originAt(key);
    const wasLost = this.lost.addresses.delete(key);
    this.setVersion(key, revision, origin);
    // The table already has this record, or a later one that we decided from it.
    if (origin === ownOrigin || (row.writer === this.writer && revision > known && origin > ownOrigin)) return;
    const read = this.schema.fromRecord(row.record);
    const lease = read?.address === address ? read : this.quarantine(address);
    const isDecidedFromOurs = !wasLost && row.replaces === known;
    const followsRestore = wasLost || this.missing !== undefined || origin !== revision || origin < ownOrigin;
    const own = ownOrigin > 0 && followsRestore && !isDecidedFromOurs && this.contents.table.get(address);
    if (own && isNewer({ lease: own, origin: ownOrigin }, { lease, origin })) {
      this.setVersion(key, revision, ownOrigin);
      this.lost.addresses.add(key);
      return;
    }
    this.contents.table.put(lease);
    // A full read also brings old rows, whose marks must not count as recent.
    this.requests.written(address, this.missing ? undefined : (row.request ?? undefined));
    adopted?.add(address);
    for (const follower of this.followers) follower.adopted?.(lease);
  }

  private takeDeclaration(row: DeclarationRow): void {
    const { declaration, origin } = row;
    const key = nameOf(declaration);
    this.missing?.declarations.delete(key);
    if (origin < (this.declared.get(key)?.origin ?? 0)) {
      this.lost.declarations.add(key);
      return;
    }
    this.lost.declarations.delete(key);
    this.declared.set(key, row);
    if (this.contents.declarations.get(declaration.kind, declaration.name)?.text === declaration.text) return;
    this.contents.declarations.put(declaration);
    for (const follower of this.followers) follower.declared?.(declaration);
  }

  private quarantine(address: LeaseKey): Lease {
    const text = this.schema.formatAddress(address);
    this.log('error', `The stored lease of ${text} is damaged. It is held back for whoever may have it.`);
    return { ...this.schema.unusedLease(address), state: 'active', ends: this.clock.now() + QUARANTINE_SECONDS };
  }

  private originAt(key: LeaseKey): number {
    return this.origins.get(key) ?? this.revisions.get(key) ?? 0;
  }

  private setVersion(key: LeaseKey, revision: number, origin: number): void {
    this.revisions.set(key, revision);
    if (origin !== revision) this.origins.set(key, origin);
    else if (this.origins.size > 0) this.origins.delete(key);
  }

  private noteRevision(revision: number): void {
    this.revisionOffset = Math.max(this.revisionOffset, revision - elapsedMicroseconds());
  }
}

function firstOf<Key>(keys: ReadonlySet<Key>): Key[] {
  const first: Key[] = [];
  for (const key of keys) if (first.push(key) === WRITE_BACK_BATCH) break;
  return first;
}
