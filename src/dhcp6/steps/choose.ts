import { admits } from '../../policy/classify.js';
import type { Network, Pool6, PoolRange6, Scope } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { firstAddress6, lastAddress6, type Prefix6 } from '../../wire/address6.js';
import type { PassedOverPool } from '../decision.js';
import { type Exchange, subnetOf } from '../exchange.js';
import { hasReservedInterfaceId } from '../leases/choose-free.js';
import { type Ia, type IaKind, isHeld, isStorableDuid, type Lease6 } from '../leases/lease.js';
import { isBinding, isSamePrefix, lastGranted } from './bindings.js';
import { logRival } from './hosts.js';

/** An address or a prefix that the IA may have. */
export interface Candidate extends Prefix6 {
  readonly scope: Scope;
  /** Undefined for a host's fixed one. */
  readonly pool: Pool6 | undefined;
  /** The IA's own lease of it, in any state. */
  readonly own: Lease6 | undefined;
}

const PrefixLengthMode = { ignore: 0, prefer: 1, exact: 2, minimum: 3, maximum: 4 } as const;

/** Past this many addresses that were just advertised to others, one of them is advertised again. */
const MAX_OFFERS_SKIPPED = 64;
const NONE: readonly never[] = [];

const rangesByKind = new WeakMap<Pool6, Record<IaKind, PoolRange6[]>>();

function rangesOf(pool: Pool6, kind: IaKind): readonly PoolRange6[] {
  let ranges = rangesByKind.get(pool);
  if (!ranges) {
    ranges = { na: [], ta: [], pd: [] };
    for (const range of pool.ranges) ranges[range.kind].push(range);
    rangesByKind.set(pool, ranges);
  }
  return ranges[kind];
}

/** Two prefixes must not overlap. An address may lie inside a prefix, though not at its start. */
function conflict(a: Prefix6, b: Prefix6): boolean {
  if (a.length === 128 || b.length === 128) return a.address === b.address;
  return a.address < b.address
    ? lastAddress6(a.address, a.length) >= b.address
    : lastAddress6(b.address, b.length) >= a.address;
}

/** Finds addresses or prefixes for one IA. */
export class Chooser {
  /** Every lease of the IA. */
  readonly stored: readonly Lease6[];
  readonly bound: readonly Lease6[];
  /** If there are any, the IA gets nothing from a pool. */
  readonly fixed: readonly Prefix6[];
  passedOver: readonly PassedOverPool[] = NONE;
  isTableFull = false;

  /** `taken` has what this message has been given so far, which the table does not show yet. */
  constructor(
    private readonly exchange: Exchange,
    private readonly network: Network,
    private readonly ia: Ia,
    private readonly taken: readonly Prefix6[],
  ) {
    const { host, leases } = exchange;
    const address = ia.kind === 'na' ? host?.fixed6?.find((each) => subnetOf(network, each)) : undefined;
    this.fixed = address ? [{ address, length: 128 }] : (ia.kind === 'pd' && host?.fixedPrefixes6) || NONE;
    this.stored = this.fixed.length > 0 ? NONE : leases.ofIa(ia);
    this.bound = lastGranted(this.stored);
  }

  /** What the client names, if the IA has a binding for it that is still allowed. */
  owned(named: Prefix6): Candidate | undefined {
    if (this.fixed.some((each) => isSamePrefix(each, named))) return this.fixedCandidate(named);
    const own = this.bound.find((lease) => isSamePrefix(lease, named));
    if (!own || !isBinding(this.exchange, own)) return undefined;
    // As in ISC dhcpd, a router may keep its prefix on another link.
    return this.ownCandidate(own, this.poolOf(own) ?? (own.kind === 'pd' ? this.poolElsewhere(own) : undefined));
  }

  /** What the client names, if it is free in a pool that admits the client. */
  free(named: Prefix6): Candidate | undefined {
    const { address, length } = named;
    const pool = this.fixed.length === 0 ? this.poolOf(named) : undefined;
    const isWellFormed =
      this.ia.kind === 'pd' ? firstAddress6(address, length) === address : !hasReservedInterfaceId(address);
    if (
      !pool ||
      !isWellFormed ||
      this.obstacleTo(named) ||
      this.exchange.leases.overlapping({ address, length, kind: this.ia.kind })
    )
      return undefined;
    return this.mayAddLease() ? { address, length, scope: pool.scope, pool, own: undefined } : undefined;
  }

  /** For an IA that names nothing usable: its fixed address, what it had last, or a new one. */
  any(wishedLength: number, keepsOtherLength: boolean): Candidate | undefined {
    if (this.fixed.length > 0) return this.anyFixed(wishedLength);
    const mode = this.exchange.policy.globals.byte(Parameter['prefix-length-mode']) ?? PrefixLengthMode.prefer;
    const length = mode === PrefixLengthMode.ignore ? 0 : wishedLength;
    const previous = this.previous(wishedLength);
    if (previous && (length === 0 || previous.length === length || keepsOtherLength)) return previous;
    if (this.ia.kind === 'na') return this.newAddress();
    const found = this.newPrefix(length, mode);
    if (!found) return void this.logNoLease('Unable to pick client prefix', 'no prefixes available');
    // A router whose wish can never be met still comes back to the prefix that it had, once that lease has ended.
    const ended = this.previous(found.length);
    return ended?.length === found.length && ended.own?.state !== 'active' ? ended : found;
  }

  /** As in ISC dhcpd, an IA_TA gets a new address from each temporary range. */
  *temporaries(): Generator<Candidate> {
    for (const pool of this.network.pools6) {
      if (!this.mayUse(pool)) continue;
      for (const range of rangesOf(pool, 'ta')) {
        const found = this.chooseIn(pool, [range]);
        if (found) yield found;
      }
    }
  }

  private anyFixed(wishedLength: number): Candidate | undefined {
    const usable = this.ia.kind === 'pd' ? this.fixed.filter((prefix) => !this.mustWait(prefix)) : this.fixed;
    const fixed = usable.find(({ length }) => length === wishedLength) ?? usable[0];
    return fixed && this.fixedCandidate(fixed);
  }

  /** A fixed prefix waits for a lease of another length. The very same prefix is one that was moved to this host. */
  private mustWait(prefix: Prefix6): boolean {
    const rival = this.exchange.leases.rivalOf(prefix, this.ia);
    if (!rival || rival.length === prefix.length) return false;
    logRival(this.exchange, prefix, 'is withheld', rival);
    return true;
  }

  private fixedCandidate({ address, length }: Prefix6): Candidate {
    const { network, exchange } = this;
    const home = [address, ...(exchange.host?.fixed6 ?? [])].flatMap((each) => subnetOf(network, each) ?? []);
    return { address, length, scope: (home[0] ?? network).scope, pool: undefined, own: undefined };
  }

  private ownCandidate(own: Lease6, pool: Pool6 | undefined): Candidate | undefined {
    if (!pool || this.obstacleTo(own)) return undefined;
    if (!isHeld(own.state) && (this.exchange.leases.overlapping(own) || !this.mayAddLease())) return undefined;
    return { address: own.address, length: own.length, scope: pool.scope, pool, own };
  }

  /** Of what the IA has had on this link: the wished length first, then an active lease, then the one that ends last. */
  private previous(wishedLength: number): Candidate | undefined {
    if (this.stored.length === 0) return undefined;
    const rank = (lease: Lease6): number =>
      (lease.length === wishedLength ? 2 : 0) + (lease.state === 'active' ? 1 : 0);
    const remembered = this.stored.filter((lease) =>
      isHeld(lease.state) ? lease.state === 'active' && this.bound.includes(lease) : true,
    );
    for (const own of remembered.sort((a, b) => rank(b) - rank(a) || b.ends - a.ends)) {
      const candidate = this.ownCandidate(own, this.poolOf(own));
      if (candidate) return candidate;
    }
    return undefined;
  }

  private newAddress(): Candidate | undefined {
    for (const pool of this.network.pools6) {
      const found = this.mayUse(pool) && this.chooseIn(pool, rangesOf(pool, 'na'));
      if (found) return found;
    }
    const full = this.passedOver.filter(({ why }) => why === 'full').flatMap(({ pool }) => pool.ranges);
    const { size, active, abandoned } = this.exchange.leases.use(full);
    const counts = `${size < 2 ** 64 ? BigInt(size) : ' 2^64-1 <'} total, ${active} active,  ${abandoned} abandoned`;
    this.logNoLease(
      'Unable to pick client address',
      `no addresses available  - shared network ${this.network.name}: ${counts}`,
    );
    return undefined;
  }

  /** The wished length, or else what `prefix-length-mode` allows in its place. */
  private newPrefix(wished: number, mode: number): Candidate | undefined {
    const exact = wished > 0 ? this.prefixWhere((length) => length === wished) : undefined;
    if (exact || (wished > 0 && mode === PrefixLengthMode.exact)) return exact;
    this.passedOver = NONE;
    if (wished > 0 && mode === PrefixLengthMode.minimum) return this.prefixWhere((length) => length >= wished);
    if (wished > 0 && mode === PrefixLengthMode.maximum) return this.prefixWhere((length) => length <= wished);
    return this.prefixWhere(() => true);
  }

  private prefixWhere(suits: (length: number) => boolean): Candidate | undefined {
    for (const pool of this.network.pools6) {
      if (!this.mayUse(pool)) continue;
      for (const range of rangesOf(pool, 'pd')) {
        const found = suits(range.length) ? this.chooseIn(pool, [range]) : this.passOver(pool, 'other-length');
        if (found) return found;
      }
    }
    return undefined;
  }

  private chooseIn(pool: Pool6, ranges: readonly PoolRange6[]): Candidate | undefined {
    if (!this.mayAddLease()) return undefined;
    const { leases, now } = this.exchange;
    let offered: Prefix6 | undefined;
    let skipped = 0;
    const found =
      leases.chooseFree(ranges, this.ia, (candidate) => {
        const obstacle = this.obstacleTo(candidate);
        if (obstacle || !leases.isOfferedToAnother(candidate.address, this.ia, now)) return obstacle;
        offered ??= candidate;
        return ++skipped <= MAX_OFFERS_SKIPPED;
      }) ?? offered;
    if (!found) return this.passOver(pool, 'full');
    return { address: found.address, length: found.length, scope: pool.scope, pool, own: undefined };
  }

  /** What keeps it from any pool's client, other than a lease: a host, the server, or another IA of this message. */
  private obstacleTo(wanted: Prefix6): Prefix6 | undefined {
    const { policy, context } = this.exchange;
    if (context.ownAddresses?.has(wanted.address) && wanted.length === 128) return wanted;
    const fixed = policy.hosts.fixedOverlapping(wanted);
    if (fixed) return { address: fixed.first, length: fixed.length };
    return this.taken.find((other) => conflict(other, wanted));
  }

  private mayAddLease(): boolean {
    this.isTableFull = this.exchange.leases.room <= this.taken.length;
    return !this.isTableFull && isStorableDuid(this.ia.duid);
  }

  private mayUse(pool: Pool6): boolean {
    if (rangesOf(pool, this.ia.kind).length === 0) return false;
    if (admits(pool, this.exchange)) return true;
    this.passOver(pool, 'not-admitted');
    return false;
  }

  private passOver(pool: Pool6, why: PassedOverPool['why']): undefined {
    if (this.passedOver.at(-1)?.pool !== pool) this.passedOver = [...this.passedOver, { pool, why }];
  }

  private poolOf({ address, length }: Prefix6): Pool6 | undefined {
    for (const pool of this.network.pools6) {
      for (const range of rangesOf(pool, this.ia.kind))
        if (range.length === length && range.first <= address && address <= range.last && admits(pool, this.exchange))
          return pool;
    }
    return undefined;
  }

  private poolElsewhere({ address, length }: Prefix6): Pool6 | undefined {
    const { exchange } = this;
    const suits = (range: PoolRange6): boolean =>
      range.kind === 'pd' && range.length === length && admits(range.pool, exchange);
    return exchange.policy.ranges6.find(address, address, suits)?.pool;
  }

  private logNoLease(start: string, cause: string): void {
    const { exchange, network, ia } = this;
    if (this.isTableFull) exchange.log(`${start}: the server holds as many leases as it can`, 'error');
    else if (!isStorableDuid(ia.duid)) exchange.log(`${start}: a DUID must be 2 to 128 bytes long`);
    else if (network.pools6.some((pool) => rangesOf(pool, ia.kind).length > 0))
      exchange.log(`${start}: ${cause}`, 'debug');
    else exchange.log(`${start}: no IPv6 pools on this shared network`, 'debug');
  }
}
