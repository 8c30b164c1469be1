import { randomInt } from 'node:crypto';
import type { Declaration } from '../../leases/declarations.js';
import { type Lease, unusedLease } from '../../leases/lease.js';
import { type Address, formatAddress } from '../../wire/address.js';
import type { Contents } from '../load-lease-file.js';
import type { Batch, Follower, StoreLog } from '../store.js';
import type { Connection } from './connection.js';
import { DatabaseClock } from './database-clock.js';
import { RecentRequests } from './recent-requests.js';
import { fromRecord } from './records.js';
import { type LeaseRow, readPage, writeBatch } from './statements.js';

const MAX_TRIES = 3;
const QUARANTINE_SECONDS = 86400;

/** Keeps a table in step with the database, and knows which revision of each row the table's lease stems from. */
export class Replica {
  readonly followers: Follower[] = [];
  readonly requests = new RecentRequests();
  readonly clock: DatabaseClock;
  /** Everything up to this revision is in the table. */
  seen = 0;
  /** Tells our rows from those of others, which matters when the answer to a commit was lost. */
  private readonly writer = randomInt(1, 2 ** 48);
  /** Keyed by `address | 0`, which V8 hashes fastest. */
  private readonly revisions = new Map<number, number>();
  /** While all is being read again: what we remember, and the database has not yet shown. */
  private missing: { addresses: Set<number>; declarations: Set<Declaration> } | undefined;

  constructor(
    private readonly contents: Contents,
    private readonly log: StoreLog,
  ) {
    this.clock = new DatabaseClock(contents.table, log);
  }

  /** The database may have gone back in time. The next `catchUp` compares all of it with what we remember. */
  doubt(): void {
    this.seen = 0;
    this.missing = {
      addresses: new Set(this.revisions.keys()),
      declarations: new Set(this.contents.declarations.latest()),
    };
  }

  /** Resolves to the addresses that others have written first. With `isBehind`, it catches up before it writes. */
  async write(connection: Connection, batch: Batch, isBehind: boolean): Promise<Address[]> {
    const adopted = new Set<Address>();
    const refused: Address[] = [];
    let { leases, declarations } = batch;
    if (isBehind) await this.catchUp(connection, adopted);
    for (let tries = 0; ; tries++) {
      if (adopted.size > 0) {
        for (const { address } of leases) if (adopted.has(address)) refused.push(address);
        leases = leases.filter(({ address }) => !adopted.has(address));
      }
      if (leases.length === 0 && declarations.length === 0) return refused;
      if (tries === MAX_TRIES) throw new Error('it refuses leases that nobody else has written');
      // What is refused and then not adopted was in the way of an earlier write of our own, and is tried again.
      leases = await this.tryWriting(connection, { leases, declarations }, adopted);
      declarations = [];
    }
  }

  /** `adopted` gains the addresses that are replaced in the table. */
  async catchUp(connection: Connection, adopted?: Set<Address>, own = 0, also: readonly Address[] = []): Promise<void> {
    for (;;) {
      const page = await this.clock.measure(() => readPage(connection, this.seen, own, also));
      if (page.newest < this.seen) {
        this.doubt();
        continue;
      }
      const lost: Address[] = [];
      for (const row of page.leases) this.takeLease(row, adopted, lost);
      for (const declaration of page.declarations) this.takeDeclaration(declaration);
      this.restore(lost, []);
      this.seen = page.last;
      if (page.last >= page.newest) break;
    }
    const { missing } = this;
    if (!missing) return;
    this.missing = undefined;
    for (const key of missing.addresses) this.revisions.delete(key);
    this.restore(
      Array.from(missing.addresses, (key) => key >>> 0),
      [...missing.declarations],
    );
  }

  /** Resolves to the leases that were not written. */
  private async tryWriting(connection: Connection, batch: Batch, adopted: Set<Address>): Promise<Lease[]> {
    const revisionOf = (address: Address): number => this.revisions.get(address | 0) ?? 0;
    const requestOf = (address: Address): number | undefined => this.requests.markFor(address);
    const { revision, replaces, accepted } = await writeBatch(connection, this.writer, batch, revisionOf, requestOf);
    const left: Lease[] = [];
    for (const lease of batch.leases) {
      if (accepted && !accepted.has(lease.address)) left.push(lease);
      else {
        this.revisions.set(lease.address | 0, revision);
        this.requests.written(lease.address);
      }
    }
    const wentBack = replaces < this.seen;
    if (wentBack) this.doubt();
    // Declarations are read back, so that every server applies them in the same order.
    if (replaces === this.seen && !wentBack && left.length + batch.declarations.length === 0) this.seen = revision;
    else {
      const addresses = left.map(({ address }) => address);
      await this.catchUp(connection, adopted, wentBack ? 0 : revision, addresses);
    }
    return left;
  }

  private takeLease(row: LeaseRow, adopted: Set<Address> | undefined, lost: Address[]): void {
    const { address, revision } = row;
    const known = this.revisions.get(address | 0) ?? 0;
    this.missing?.addresses.delete(address | 0);
    this.revisions.set(address | 0, revision);
    if (revision < known) lost.push(address);
    // The table has what we wrote ourselves, or something that we decided after it.
    if (revision <= known || row.writer === this.writer) return;
    const read = fromRecord(row.record);
    const lease = read?.address === address ? read : this.quarantine(address);
    this.contents.table.put(lease);
    // What is met in a reading of everything is not recent.
    this.requests.written(address, this.missing ? undefined : (row.request ?? undefined));
    adopted?.add(address);
    for (const follower of this.followers) follower.adopted?.(lease);
  }

  private takeDeclaration(declaration: Declaration): void {
    const known = this.contents.declarations.get(declaration.kind, declaration.name);
    if (known) this.missing?.declarations.delete(known);
    if (known?.text === declaration.text) return;
    this.contents.declarations.put(declaration);
    for (const follower of this.followers) follower.declared?.(declaration);
  }

  private quarantine(address: Address): Lease {
    this.log(
      'error',
      `The stored lease of ${formatAddress(address)} is damaged. It is held back for whoever may have it.`,
    );
    return { ...unusedLease(address), state: 'active', ends: this.clock.now() + QUARANTINE_SECONDS };
  }

  private restore(addresses: readonly Address[], declarations: readonly Declaration[]): void {
    const count = addresses.length + declarations.length;
    if (count === 0) return;
    this.log('error', `The lease database has lost ${count} records that it once had. Writing them again.`);
    const leases = addresses.flatMap((address) => this.contents.table.get(address) ?? []);
    for (const follower of this.followers) follower.lost?.({ leases, declarations });
  }
}
