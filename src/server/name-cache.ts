import { lookup, lookupService } from 'node:dns/promises';
import { hostname } from 'node:os';
import type { Position } from '../language/source.js';
import { errorCode } from '../linux/errors.js';
import { type Log, say } from '../log/log.js';
import type { Environment } from '../policy/evaluation.js';
import { type Address, formatAddress, parseAddress } from '../wire/address.js';
import { type Bytes, utf8Bytes } from '../wire/bytes.js';

const FRESH_MS = 3_600_000;
const RETRY_MS = 60_000;
const MAX_REVERSE_NAMES = 100_000;
const MAX_REVERSE_LOOKUPS = 256;
const REVERSE_PATIENCE_MS = 1000;

interface Known {
  addresses: readonly Address[];
  staleAt: number;
  pending: Promise<void> | undefined;
  hasFailed: boolean;
}

/** Resolves when the promise does, or after a while. */
export function atMost(milliseconds: number, promise: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds);
    const done = (): void => {
      clearTimeout(timer);
      resolve();
    };
    promise.then(done, done);
  });
}

/** Host names, looked up in the background. A packet only ever reads what is already known. */
export class NameCache implements Environment {
  readonly hostName = utf8Bytes(hostname());
  private readonly forward = new Map<string, Known>();
  private readonly reverse = new Map<Address, { name: Bytes | null; staleAt: number }>();
  private readonly missed = new WeakSet<Position>();
  private reverseLookups = 0;

  constructor(private readonly log: Log) {}

  addressesOf(name: string): readonly Address[] {
    return this.refreshed(name).addresses;
  }

  isFirstMiss(use: Position): boolean {
    return !this.missed.has(use) && this.missed.add(use).has(use);
  }

  nameOf(address: Address): Bytes | null | undefined {
    const known = this.reverse.get(address);
    if (known && known.staleAt > performance.now()) return known.name;
    return this.reverseLookups < MAX_REVERSE_LOOKUPS ? undefined : (known?.name ?? null);
  }

  /** Resolves when all of these have been tried. */
  async learn(names: Iterable<string>): Promise<void> {
    await Promise.all([...names].map((name) => this.refreshed(name).pending));
  }

  keepOnly(names: ReadonlyMap<string, unknown>): void {
    for (const name of this.forward.keys()) if (!names.has(name)) this.forward.delete(name);
  }

  /** Afterwards `nameOf` has an answer, which is none if the resolver was slow. */
  async learnNameOf(address: Address): Promise<void> {
    const remember = (name: Bytes | null): void => {
      if (this.reverse.size >= MAX_REVERSE_NAMES) this.reverse.clear();
      this.reverse.set(address, { name, staleAt: performance.now() + (name ? FRESH_MS : RETRY_MS) });
    };
    this.reverseLookups++;
    const answer = lookupService(formatAddress(address), 0)
      .then((found) => remember(utf8Bytes(found.hostname)))
      .finally(() => this.reverseLookups--);
    await atMost(REVERSE_PATIENCE_MS, answer);
    if (this.nameOf(address) === undefined) remember(null);
  }

  private refreshed(name: string): Known {
    const known = this.forward.get(name) ?? { addresses: [], staleAt: 0, pending: undefined, hasFailed: false };
    if (known.pending || known.staleAt > performance.now()) return known;
    this.forward.set(name, known);
    known.pending = this.resolve(name, known).finally(() => {
      known.pending = undefined;
    });
    return known;
  }

  private async resolve(name: string, known: Known): Promise<void> {
    try {
      const found = await lookup(name, { family: 4, all: true });
      known.addresses = [...new Set(found.flatMap(({ address }) => parseAddress(address) ?? []))];
      known.hasFailed = false;
    } catch (error) {
      // A resolver that is down says nothing about the name, so the last answer stands.
      const isUnknown = errorCode(error) === 'ENOTFOUND';
      if (isUnknown) known.addresses = [];
      if (!known.hasFailed)
        say(this.log, 'error', `${name}: ${isUnknown ? 'host unknown.' : 'temporary name server failure'}`);
      known.hasFailed = true;
    }
    known.staleAt = performance.now() + (known.hasFailed ? RETRY_MS : FRESH_MS);
  }
}
