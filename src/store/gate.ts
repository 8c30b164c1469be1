import type { Declaration } from '../leases/declarations.js';
import type { LeaseKey, LeaseRecord } from '../leases/record.js';
import type { Backend } from './backend.js';

/** Told whether the record is stored, and if not, whether that is because another server's came first. */
export type Waiter = (stored: boolean, isRefused?: boolean) => void;

interface Entry<Lease = LeaseRecord> {
  lease: Lease;
  waiters: Waiter[] | undefined;
  callbacks: (() => void)[] | undefined;
}

export interface GateObserver {
  /** After the waiters of a batch have been told. A batch with nothing in it has no time. */
  batchDone(error: unknown, milliseconds: number | undefined): void;
}

const MAX_BATCH = 4096;
/** A client that repeats itself faster than the disk syncs gains nothing by it. */
const MAX_WAITERS = 4;
const RETRY_MS = 250;

/** V8 hashes a signed 32-bit number fastest. */
export const keyOf = (address: LeaseKey): LeaseKey => (typeof address === 'number' ? address | 0 : address);

/** No promise before it is stored. A batch is whatever arrived while the one before it was being synced. */
export class Gate<Lease extends LeaseRecord> {
  private waiting = new Map<LeaseKey, Entry<Lease>>();
  private writing: Map<LeaseKey, Entry<Lease>> | undefined;
  private declarations: { declaration: Declaration; waiter: Waiter }[] = [];
  private readers: Waiter[] = [];
  /** The addresses in `writing` that another server has written meanwhile. */
  private readonly outdated = new Set<LeaseKey>();
  private retry: NodeJS.Timeout | undefined;
  private onIdle: (() => void) | undefined;

  constructor(
    private readonly store: Backend<Lease>,
    private readonly observer: GateObserver,
    private readonly isSameHolder: (a: Lease, b: Lease) => boolean,
  ) {}

  get backlog(): number {
    return this.waiting.size;
  }

  get isReadDue(): boolean {
    return this.readers.length > 0;
  }

  /** It is tried until it is stored or replaced. Nothing is written before `flush`. */
  add(lease: Lease): void {
    const entry = this.waiting.get(keyOf(lease.address));
    if (!entry) {
      this.waiting.set(keyOf(lease.address), { lease, waiters: undefined, callbacks: undefined });
      return;
    }
    const isOvertaken = lease.state !== entry.lease.state || !this.isSameHolder(lease, entry.lease);
    entry.lease = lease;
    if (isOvertaken) tell(entry, false);
  }

  /** It is tried once. */
  addDeclaration(declaration: Declaration, waiter: Waiter): void {
    this.declarations.push({ declaration, waiter });
  }

  /** At once, if nothing is outstanding for the address. */
  whenStored(address: LeaseKey, waiter: Waiter): void {
    const entry = this.waiting.get(keyOf(address)) ?? this.writing?.get(keyOf(address));
    if (!entry) waiter(true);
    else if (!entry.waiters) entry.waiters = [waiter];
    else if (entry.waiters.length < MAX_WAITERS) entry.waiters.push(waiter);
    else waiter(false);
  }

  /** The waiter is told once, when each of the addresses has had its answer. */
  whenAllStored(addresses: readonly LeaseKey[], waiter: Waiter): void {
    const [first] = addresses;
    if (first === undefined) return waiter(true);
    if (addresses.length === 1) return this.whenStored(first, waiter);
    let [left, areStored, isAnyRefused] = [addresses.length, true, false];
    for (const address of addresses) {
      this.whenStored(address, (isStored, isRefused = false) => {
        areStored &&= isStored;
        isAnyRefused ||= isRefused;
        if (--left === 0) waiter(areStored, isAnyRefused);
      });
    }
  }

  /** For a lease that has just been added. It outlasts failures and later changes, and never runs after a refusal. */
  onceAccepted(address: LeaseKey, callback: () => void): void {
    const entry = this.waiting.get(keyOf(address));
    if (!entry) return;
    entry.callbacks ??= [];
    entry.callbacks.push(callback);
  }

  /** Calls back after the next round trip to the store, by when the table has all that a shared store has now. */
  whenCurrent(waiter: Waiter): void {
    if (this.readers.length < MAX_BATCH) this.readers.push(waiter);
    else waiter(false);
  }

  /** Another server has written the address, so what was decided from the older record is void. */
  discard(address: LeaseKey): void {
    const key = keyOf(address);
    if (this.writing?.has(key)) this.outdated.add(key);
    const entry = this.waiting.get(key);
    // The store is in the middle of filling the table.
    if (this.waiting.delete(key)) queueMicrotask(() => refuse(entry));
  }

  flush(): void {
    if (this.writing || this.retry) return;
    const isEmpty = this.waiting.size === 0 && this.declarations.length === 0;
    if (isEmpty && this.readers.length === 0) return;
    const entries = this.takeBatch();
    const { declarations, readers } = this;
    const leases: Lease[] = [];
    for (const { lease } of entries.values()) leases.push(lease);
    this.writing = entries;
    this.declarations = [];
    this.readers = [];
    const began = performance.now();
    const finish = (refused: readonly LeaseKey[], error: unknown): void => {
      this.writing = undefined;
      if (error) this.putBack(entries);
      const voided = error ? [...this.outdated] : refused;
      if (this.outdated.size > 0) this.outdated.clear();
      // The next sync runs while this batch's replies are sent.
      this.flush();
      for (const address of voided) refuse(entries.get(keyOf(address)));
      for (const entry of entries.values()) {
        if (entry.callbacks && !error) for (const callback of entry.callbacks) callback();
        tell(entry, !error);
      }
      for (const reader of readers) reader(!error);
      for (const { waiter } of declarations) waiter(!error);
      this.observer.batchDone(error, isEmpty ? undefined : performance.now() - began);
      if (!this.writing) this.onIdle?.();
    };
    this.store.write({ leases, declarations: declarations.map(({ declaration }) => declaration) }).then(
      (refused) => finish(refused, undefined),
      (error: unknown) => finish([], error ?? new Error('the store failed')),
    );
  }

  /** Resolves when all is stored, or a last try has failed. */
  async drain(): Promise<void> {
    this.cancelRetry();
    this.flush();
    if (this.writing) await new Promise<void>((resolve) => (this.onIdle = resolve));
    this.cancelRetry();
  }

  private cancelRetry(): void {
    clearTimeout(this.retry);
    this.retry = undefined;
  }

  private takeBatch(): Map<LeaseKey, Entry<Lease>> {
    let batch = new Map<LeaseKey, Entry<Lease>>();
    if (this.waiting.size <= MAX_BATCH) [batch, this.waiting] = [this.waiting, batch];
    else {
      for (const [key, entry] of this.waiting) {
        this.waiting.delete(key);
        if (batch.set(key, entry).size === MAX_BATCH) break;
      }
    }
    return batch;
  }

  private putBack(entries: ReadonlyMap<LeaseKey, Entry<Lease>>): void {
    for (const [key, { lease, callbacks }] of entries) {
      if (this.outdated.has(key)) continue;
      const later = this.waiting.get(key);
      if (!later) this.waiting.set(key, { lease, waiters: undefined, callbacks });
      else if (callbacks) later.callbacks = [...callbacks, ...(later.callbacks ?? [])];
    }
    this.retry = setTimeout(() => {
      this.retry = undefined;
      this.flush();
    }, RETRY_MS);
  }
}

function refuse(entry: Entry | undefined): void {
  if (!entry) return;
  entry.callbacks = undefined;
  tell(entry, false, true);
}

function tell(entry: Entry, stored: boolean, isRefused = false): void {
  if (!entry.waiters) return;
  const { waiters } = entry;
  entry.waiters = undefined;
  for (const waiter of waiters) waiter(stored, isRefused);
}
