import { randomInt } from 'node:crypto';
import type { Contents } from '../../leases/contents.js';
import type { Declaration } from '../../leases/declarations.js';
import type { LeaseKey, LeaseRecord } from '../../leases/record.js';
import type { Batch, Follower, StoreLog } from '../backend.js';
import type { Connection } from './connection.js';
import { DatabaseClock } from './database-clock.js';
import { RecentRequests } from './recent-requests.js';
import { RowVersions } from './row-versions.js';
import type { PrefixTable, Schema } from './schema.js';
import { type DeclarationRow, deleteEnded, type LeaseRow, readPage, writeBatch } from './statements.js';
import { isNewer } from './versions.js';

const MAX_TRIES = 3;
const QUARANTINE_SECONDS = 86400;
const BATCH = 2000;
/** A request may have waited this long for a new connection, while another server answered it. */
const RECENT_SECONDS = 10;
/** A row is deleted only after this long, so that every connected server has read that its lease ended. */
const DELETION_DELAY_MS = 60_000;

const nameOf = ({ kind, name }: Declaration): string => `${kind} ${name}`;
const elapsedMicroseconds = (): number => Math.floor(performance.now() * 1000);

/** `write-back` is for records that the database has lost. `insert` leaves alone the declarations that it has. */
type WriteMode = 'replace' | 'insert' | 'write-back';

/** Keeps a table in step with the database, and remembers the revision of each lease's row. */
export class Replica<Lease extends LeaseRecord> {
  readonly followers: Follower<Lease>[] = [];
  readonly requests = new RecentRequests();
  readonly clock: DatabaseClock;
  /** Everything up to this revision is in the table. */
  seen = 0;
  /** Whether the first full read is over. */
  private isLoaded = false;
  /** Marks our own rows, so that we recognize a commit whose answer was lost. */
  private readonly writer = randomInt(1, 2 ** 48);
  private readonly versions = new RowVersions();
  private readonly prefixes: PrefixTable<Lease> | undefined;
  /** The newest that we have read of each, by `nameOf`. */
  private readonly declared = new Map<string, DeclarationRow>();
  /** During a full read: the records that we remember and have not yet found in the database. */
  private missing: { addresses: Set<LeaseKey>; declarations: Set<string> } | undefined;
  /** What we have in a newer version than the database, until it is written back. */
  private readonly lost = { addresses: new Set<LeaseKey>(), declarations: new Set<string>() };
  /** Lost leases that have overlapped a row once, and are tried again after all the others. */
  private readonly postponed = new Set<LeaseKey>();
  /** Leases of the table that cannot be stored. The next read replaces each with its row, or removes it. */
  private readonly rejected = new Set<LeaseKey>();
  /** When the table dropped each of these ended leases, oldest first. */
  private readonly forgotten = new Map<LeaseKey, number>();
  /** The addresses whose leases have been replaced in the table during the current `write`. */
  private adopted: Set<LeaseKey> | undefined;
  /** Carries the highest revision forward by the monotonic clock, so that ours rise across any restore. */
  private revisionOffset = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly schema: Schema<Lease>,
    private readonly contents: Contents<Lease>,
    private readonly log: StoreLog,
  ) {
    this.clock = new DatabaseClock(contents.table, log);
    this.prefixes = schema.prefixTable?.(contents);
    this.prefixes?.onForget((address) => {
      this.forgotten.delete(address);
      this.forgotten.set(address, performance.now());
    });
  }

  /** The database may have gone back in time. The next `catchUp` compares all of it with what we remember. */
  suspectRestore(): void {
    this.seen = 0;
    this.rejected.clear();
    this.missing = { addresses: new Set(this.versions.addresses()), declarations: new Set(this.declared.keys()) };
  }

  /** Resolves to the addresses that others have written first. With `isBehind`, it catches up before it writes. */
  async write(
    connection: Connection,
    batch: Batch<Lease>,
    isBehind: boolean,
    mode: WriteMode = 'replace',
  ): Promise<LeaseKey[]> {
    const adopted = new Set<LeaseKey>();
    this.adopted = adopted;
    const refused: LeaseKey[] = [];
    let { leases, declarations } = batch;
    if (isBehind) await this.catchUp(connection);
    for (let tries = 0; ; tries++) {
      await this.writeBack(connection);
      if (adopted.size > 0) {
        for (const { address } of leases) if (adopted.has(address)) refused.push(address);
        leases = leases.filter(({ address }) => !adopted.has(address));
      }
      if (leases.length === 0 && declarations.length === 0) break;
      if (tries === MAX_TRIES) throw new Error('it refuses leases that nobody else has written');
      // A lease that is refused but not replaced has only conflicted with our own earlier write, so it is tried again.
      leases = await this.tryWriting(connection, { leases, declarations }, mode);
      declarations = [];
    }
    this.adopted = undefined;
    return refused;
  }

  /** Reads what others have written, and the rows of `also` even if they are older. */
  async catchUp(connection: Connection, ownRevision = 0, also: readonly LeaseKey[] = []): Promise<void> {
    for (let isDone = false; !isDone; ) {
      const rejected = new Set(this.rejected);
      const addresses = [...also, ...rejected];
      const page = await this.clock.measure(() => readPage(connection, this.schema, this.seen, ownRevision, addresses));
      if (page.newest < this.seen) {
        this.suspectRestore();
        continue;
      }
      this.noteRevision(Math.max(page.newest, page.time * 1000));
      for (const address of rejected) this.remove(address);
      for (const row of page.leases) this.takeLease(row, rejected.has(row.address));
      for (const row of page.declarations) this.takeDeclaration(row);
      this.seen = page.last;
      isDone = page.last >= page.newest && this.rejected.size === 0;
    }
    this.isLoaded = true;
    const { missing, versions } = this;
    if (!missing) return;
    this.missing = undefined;
    for (const address of missing.addresses) {
      versions.set(address, 0, versions.originOf(address));
      if (this.contents.table.get(address) || !this.forgotten.has(address)) this.lost.addresses.add(address);
    }
    for (const key of missing.declarations) this.lost.declarations.add(key);
  }

  /** Deletes the rows of ended leases that the table has dropped. Otherwise each new client would add a row for ever. */
  async deleteForgotten(connection: Connection): Promise<void> {
    const latest = performance.now() - DELETION_DELAY_MS;
    for (;;) {
      const due: LeaseKey[] = [];
      for (const [address, time] of this.forgotten) {
        if (time > latest || due.length === BATCH) break;
        this.forgotten.delete(address);
        if (!this.contents.table.get(address)) due.push(address);
      }
      if (due.length === 0) return;
      for (const address of due) this.versions.delete(address);
      await deleteEnded(connection, this.schema, due, this.seen);
    }
  }

  /** Comes before any new decision is written. What is refused is compared again with the row that was in its way. */
  private async writeBack(connection: Connection): Promise<void> {
    const { addresses, declarations } = this.lost;
    const count = addresses.size + declarations.size;
    if (count === 0) return;
    this.log('error', `The lease database has lost ${count} records that it once had. Writing them again.`);
    while (addresses.size + declarations.size > 0) {
      const leases = firstOf(addresses).map(
        (address) => this.contents.table.get(address) ?? this.schema.unusedLease(address),
      );
      const rows = firstOf(declarations).flatMap((key) => this.declared.get(key) ?? []);
      await this.tryWriting(connection, { leases, declarations: rows.map((row) => row.declaration) }, 'write-back');
    }
    this.postponed.clear();
  }

  /** Resolves to the leases that were not written. */
  private async tryWriting(connection: Connection, batch: Batch<Lease>, mode: WriteMode): Promise<Lease[]> {
    const { versions, seen } = this;
    const isWriteBack = mode === 'write-back';
    const written = await writeBatch(connection, this.schema, batch, {
      writer: this.writer,
      leastRevision: Math.max(0, elapsedMicroseconds() + this.revisionOffset),
      seen,
      declarationsUpTo: { insert: 0, 'write-back': seen, replace: Number.MAX_SAFE_INTEGER }[mode],
      revisionOf: (address) => versions.revisionOf(address),
      requestOf: (address) => (isWriteBack ? undefined : this.requests.markFor(address)),
      originOf: (record) => {
        if (!isWriteBack) return undefined;
        return 'address' in record ? versions.originOf(record.address) : this.declared.get(nameOf(record))?.origin;
      },
    });
    if (written === 'overlap') return this.findOverlaps(connection, batch, mode);
    const { revision, replaces, accepted } = written;
    this.noteRevision(revision);
    const refused: Lease[] = [];
    for (const lease of batch.leases) {
      const { address } = lease;
      if (accepted && !accepted.has(address)) refused.push(lease);
      else {
        versions.set(address, revision, isWriteBack ? versions.originOf(address) : revision);
        if (isWriteBack) this.lost.addresses.delete(address);
        else this.requests.written(address);
      }
    }
    const wentBack = replaces < seen;
    if (wentBack) this.suspectRestore();
    // Declarations are read back, so that every server applies them in the same order.
    if (replaces === seen && refused.length + batch.declarations.length === 0) this.seen = revision;
    else
      await this.catchUp(
        connection,
        wentBack ? 0 : revision,
        refused.map(({ address }) => address),
      );
    return refused;
  }

  /** One overlap fails the whole statement, so the batch is halved until the lease is found. Resolves as `tryWriting`. */
  private async findOverlaps(connection: Connection, batch: Batch<Lease>, mode: WriteMode): Promise<Lease[]> {
    const { leases, declarations } = batch;
    const isWanted = ({ address }: Lease): boolean =>
      mode === 'write-back' ? this.lost.addresses.has(address) : !this.adopted?.has(address);
    if (declarations.length > 0) await this.tryWriting(connection, { leases: [], declarations }, mode);
    const [only] = leases;
    if (only && leases.length === 1) {
      await this.catchUp(connection);
      if (isWanted(only) && mode === 'write-back') this.settleOverlap(only);
      else if (isWanted(only)) this.rejected.add(only.address);
      if (this.rejected.size > 0) await this.catchUp(connection);
      return [only];
    }
    const refused: Lease[] = [];
    for (const half of [leases.slice(0, leases.length >> 1), leases.slice(leases.length >> 1)]) {
      const wanted = half.filter(isWanted);
      refused.push(...half.filter((lease) => !isWanted(lease)));
      if (wanted.length > 0)
        refused.push(...(await this.tryWriting(connection, { leases: wanted, declarations: [] }, mode)));
    }
    return refused;
  }

  /** A lost lease overlaps a row. The newer of the two stays. */
  private settleOverlap(lease: Lease): void {
    const { versions, postponed, schema } = this;
    const { addresses } = this.lost;
    const { address } = lease;
    addresses.delete(address);
    // The row's end may be among the lost records too.
    if (!postponed.delete(address)) {
      postponed.add(address);
      addresses.add(address);
      return;
    }
    const origin = versions.originOf(address);
    const other = this.prefixes?.overlapping(lease);
    if (!other || !isNewer({ lease, origin }, { lease: other, origin: versions.originOf(other.address) })) {
      this.log('error', `The lease of ${schema.describe(lease)} is dropped, since a newer one overlaps it.`);
      this.rejected.add(address);
      return;
    }
    this.log('error', `The lease of ${schema.describe(other)} is ended, since a newer one overlaps it.`);
    versions.set(other.address, versions.revisionOf(other.address), origin);
    this.adopt({ ...other, state: 'expired', ends: Math.min(other.ends, this.clock.now()) });
    addresses.add(other.address).add(address);
    // Other lost leases may have waited for the same one to end.
    postponed.clear();
  }

  private takeLease(row: LeaseRow, wasRejected: boolean): void {
    const { versions } = this;
    const { address, revision, origin } = row;
    const known = versions.revisionOf(address);
    this.missing?.addresses.delete(address);
    if (revision === known) return;
    const ownOrigin = versions.originOf(address);
    const wasLost = this.lost.addresses.delete(address);
    const isOurs = row.writer === this.writer;
    versions.set(address, revision, origin);
    // The table already has this record, or a later one that we decided from it.
    if (origin === ownOrigin || (isOurs && !wasRejected && revision > known && origin > ownOrigin)) return;
    const read = this.schema.fromRecord(row.record);
    const lease = read?.address === address ? read : this.quarantine(address);
    const isDecidedFromOurs = !wasLost && row.replaces === known;
    const followsRestore = wasLost || this.missing !== undefined || origin !== revision || origin < ownOrigin;
    const own = ownOrigin > 0 && followsRestore && !isDecidedFromOurs && this.contents.table.get(address);
    if (own && isNewer({ lease: own, origin: ownOrigin }, { lease, origin })) {
      versions.set(address, revision, ownOrigin);
      this.lost.addresses.add(address);
      return;
    }
    // A full read and a rejection also bring old rows, whose marks must not count as recent.
    const isNew = this.missing ? lease.cltt >= this.clock.now() - RECENT_SECONDS : revision > this.seen;
    const isRecent = isNew && !isOurs;
    this.rejected.delete(address);
    if (this.isLoaded && !isOurs) this.clock.noteArrival(lease);
    this.adopt(lease, isRecent ? (row.request ?? undefined) : undefined);
    if (isRecent) this.rejectGrantsTo(lease);
  }

  /** Another server has written a lease of this client, so what we have promised it but not yet stored may be a second. */
  private rejectGrantsTo(lease: Lease): void {
    if (!this.prefixes || !this.requests.hasUnwritten) return;
    for (const { address } of this.prefixes.ofSameClient(lease)) {
      // A rejection drops the table's lease, which after a restore may be the only copy.
      const mayBeLost = this.lost.addresses.has(address) || this.missing?.addresses.has(address);
      if (!mayBeLost && this.requests.markFor(address) !== undefined) this.rejected.add(address);
    }
  }

  private adopt(lease: Lease, mark?: number): void {
    this.contents.table.put(lease);
    this.noteReplaced(lease, mark);
  }

  private remove(address: LeaseKey): void {
    this.rejected.delete(address);
    this.versions.delete(address);
    this.prefixes?.delete(address);
    this.noteReplaced(this.schema.unusedLease(address));
  }

  private noteReplaced(lease: Lease, mark?: number): void {
    this.requests.written(lease.address, mark);
    this.adopted?.add(lease.address);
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

  private noteRevision(revision: number): void {
    this.revisionOffset = Math.max(this.revisionOffset, revision - elapsedMicroseconds());
  }
}

function firstOf<Key>(keys: ReadonlySet<Key>): Key[] {
  const first: Key[] = [];
  for (const key of keys) if (first.push(key) === BATCH) break;
  return first;
}
