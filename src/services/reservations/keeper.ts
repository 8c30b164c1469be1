import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Family } from '../../engine/family.js';
import { type HostRecord, isReservation } from '../../engine/stored/host-record.js';
import { type KeepingRules, reservationsIn, type Site } from '../../engine/stored/reservations.js';
import { NEVER } from '../../language/dates.js';
import { describePosition } from '../../language/source.js';
import type { Host } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import type { DaemonHandle, ReservationControl, Service, ServiceEntry } from '../service.js';

const HOSTS_PER_TURN = 200;
const MAX_WARNINGS = 20;

interface Kept {
  readonly host: Host;
  readonly isInRange: boolean;
  readonly undo: (() => void) | undefined;
}

/** Keeps reserved addresses out of the pools, and returns them once their devices cannot be using them. */
class Keeper<F extends Family> implements Service<F>, ReservationControl {
  readonly reservations: ReservationControl = this;
  changes = 0;
  private readonly kept = new Map<Bytes, Kept>();
  private readonly claims = new Map<readonly HostRecord[], () => void>();
  /** Until when each host has been given its address. Only for those whose every reply this process has seen. */
  private readonly grantedUntil = new Map<Bytes, number>();

  constructor(
    private readonly daemon: DaemonHandle<F>,
    private readonly rules: KeepingRules<F>,
  ) {
    for (const { name } of reservationsIn(daemon.core.context.policy, daemon.core.declarations)) this.follow(name);
    this.warnOfRivals();
  }

  private get site(): Site<F> {
    const { core } = this.daemon;
    return { context: core.context, table: core.table, now: () => core.now() };
  }

  decided(decision: F['decision']): void {
    const grant = this.grantedUntil.size > 0 ? this.rules.fixedGrantOf(decision) : undefined;
    const before = grant && this.grantedUntil.get(grant.host.name);
    if (grant && before !== undefined)
      this.grantedUntil.set(grant.host.name, Math.max(before, this.daemon.core.now() + grant.seconds));
  }

  hostsChanged(names: readonly Bytes[], isOwn: boolean): void {
    this.changes++;
    for (const name of names) {
      const [before, after] = [this.kept.get(name)?.host, this.follow(name)?.host];
      // OMAPI may remove or move a reservation too.
      const isMoved = String(before?.fixed) !== String(after?.fixed);
      if (isOwn && before && isMoved && this.rules.isMarked?.(this.site, before)) void this.giveBack(before);
      if (!after) this.grantedUntil.delete(name);
    }
  }

  clockStepped(): void {
    this.grantedUntil.clear();
  }

  reloaded(): undefined {
    const { context, declarations } = this.daemon.core;
    this.changes++;
    const names = new Set([...this.kept.keys(), ...[...reservationsIn(context.policy, declarations)].map(nameOf)]);
    const nowInRange = [...names].filter((name) => {
      const wasInRange = this.kept.get(name)?.isInRange;
      return this.follow(name)?.isInRange && wasInRange === false;
    });
    for (const [hosts, undo] of this.claims) {
      this.claims.set(hosts, this.rules.claim(this.site, hosts));
      undo();
    }
    void this.mark(nowInRange);
    this.warnOfRivals();
  }

  claim(hosts: readonly HostRecord[]): () => void {
    this.claims.set(hosts, this.rules.claim(this.site, hosts));
    return () => {
      this.claims.get(hosts)?.();
      this.claims.delete(hosts);
    };
  }

  watch(names: readonly Bytes[]): void {
    for (const name of names) this.grantedUntil.set(name, 0);
  }

  async mark(names: readonly Bytes[]): Promise<boolean> {
    const { mark } = this.rules;
    const stored: Promise<boolean>[] = [];
    for (let at = 0; mark && at < names.length; at += HOSTS_PER_TURN) {
      if (at > 0) await nextTurn();
      const hosts = names.slice(at, at + HOSTS_PER_TURN).flatMap((name) => this.kept.get(name)?.host ?? []);
      const changes = hosts.flatMap((host) => mark(this.site, host));
      if (changes.length > 0) stored.push(this.daemon.core.carryOut({ changes, effects: [] }));
    }
    return !(await Promise.all(stored)).includes(false);
  }

  usedUntil(host: Host): number {
    const { core } = this.daemon;
    // What another server has answered is not known here.
    const seen = core.sharing || this.daemon.failover() ? undefined : this.grantedUntil.get(host.name);
    return Math.min(seen ?? core.now() + this.rules.longestLease(core.context.policy, host), NEVER);
  }

  async giveBack(host: Host, ends = this.usedUntil(host)): Promise<boolean> {
    const changes = this.rules.giveBack(this.site, host, ends);
    return changes.length === 0 || this.daemon.core.carryOut({ changes, effects: [] });
  }

  stop(): Promise<void> {
    return Promise.resolve();
  }

  /** Whoever edits the config does not see the reservations. */
  private warnOfRivals(): void {
    let warnings = 0;
    for (const [{ name, position }, address] of this.kept.size > 0 ? this.rules.rivals(this.site) : []) {
      if (++warnings > MAX_WARNINGS) return;
      const fault = `${address} is reserved, and host ${name} at ${describePosition(position)} has it too.`;
      this.daemon.core.log('error', `${fault} Unreserve it, or change that host.`);
    }
  }

  /** Brings what is withheld for a name into line with the policy in force. */
  private follow(name: Bytes): Kept | undefined {
    const { site, rules, kept } = this;
    const { policy } = site.context;
    const [before, host] = [kept.get(name), policy.hosts.byName.get(name)];
    if (host && isReservation(host, policy))
      kept.set(name, { host, isInRange: rules.isInRange(policy, host), undo: rules.withhold?.(site, host) });
    else kept.delete(name);
    before?.undo?.();
    return kept.get(name);
  }
}

const nameOf = ({ name }: Host): Bytes => name;

export const reservationKeeper = <F extends Family>(rules: KeepingRules<F>): ServiceEntry<F> => ({
  isWanted: () => true,
  load: async () => ({ start: async (daemon) => new Keeper(daemon, rules) }),
});
