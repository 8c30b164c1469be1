import { setTimeout as sleep } from 'node:timers/promises';
import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Context, Decision, LeaseChange } from '../../dhcp4/decision.js';
import type { FailoverRules } from '../../dhcp4/failover/rules.js';
import type { LeaseTable } from '../../dhcp4/leases/lease-table.js';
import type { LogLevel } from '../../language/syntax.js';
import { type DataSource, Evaluation } from '../../policy/evaluation.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { type Bytes, readUint32 } from '../../wire/bytes.js';
import type { CommandedState, Core, DaemonHandle, FailoverControl, FailoverStatus, Service } from '../service.js';
import { ANY_ADDRESS, type ConnectionOwner, Connections, type Endpoint } from './connection/connections.js';
import { peerConfigOf } from './peer-config.js';
import { Relationship } from './relationship.js';
import type { LocalServer } from './relationship-context.js';
import { parseRecord, type StateRecord } from './state/state-record.js';
import { Storage } from './storage.js';

const TICK_MS = 250;
const TICKS_PER_DIAL = 4;
const STOP_TIMEOUT_MS = 2000;
const CLOCK_STEP_SECONDS = 10;
/** Leaving shutdown needs a live partner, so shutdown may be entered only from normal. */
const ONLY_FROM: Partial<Record<CommandedState, string>> = { shutdown: 'normal', recover: 'shutdown' };

export async function start({ core }: Pick<DaemonHandle<Dhcp4>, 'core'>): Promise<Service<Dhcp4>> {
  const service = new FailoverService(core);
  await service.connections.maintain();
  return service;
}

/** Runs one relationship for each `failover peer`, and connects it to the clock, the lease file and TCP. */
class FailoverService implements Service<Dhcp4>, FailoverControl, LocalServer, ConnectionOwner {
  readonly connections = new Connections(this);
  private readonly relationships = new Map<Bytes, Relationship>();
  private readonly rulesByPeer = new Map<Bytes, FailoverRules>();
  private readonly storage: Storage;
  private readonly timer = setInterval(() => setImmediate(() => this.tick()), TICK_MS);
  private lastRecord = Promise.resolve(true);
  private clockOffset = Date.now() - performance.now();
  private opening: Promise<void> | undefined;
  private ticks = 0;
  private isApplying = false;
  private isAwake = false;
  private isStopped = false;

  constructor(private readonly core: Core<Dhcp4>) {
    this.storage = new Storage(core);
    core.context = { ...core.context, failover: this.rulesByPeer };
    this.followPolicy();
  }

  get context(): Context {
    return this.core.context;
  }

  get table(): LeaseTable {
    return this.core.table;
  }

  get failover(): FailoverControl {
    return this;
  }

  peers(): FailoverStatus[] {
    return [...this.relationships.values()].map(({ status }) => status);
  }

  async setState(name: string, state: CommandedState): Promise<void> {
    const relationship = this.relationships.get(name);
    if (!relationship) throw new Error(`there is no failover peer "${name}"`);
    const from = ONLY_FROM[state];
    if (from && relationship.status.state !== from) throw new Error(`${state} can be entered only from ${from}`);
    relationship.handle({ kind: 'command', state }, this.now());
    if (!(await this.lastRecord)) throw new Error(`the state is not stored yet: ${this.core.storeFailure}`);
  }

  changed(change: LeaseChange): void {
    if (this.isApplying || change.lease.unsaved) return;
    for (const relationship of this.relationships.values()) relationship.changed(change);
  }

  reloaded(): undefined {
    this.followPolicy();
    this.opening = this.connections.maintain();
  }

  async startFailure(): Promise<string | undefined> {
    await this.opening;
    const missing = this.connections.missingListeners();
    return missing.length > 0 ? `failover: cannot listen on ${missing.join(', ')} (still trying)` : undefined;
  }

  /** Waits briefly for the last updates to be acknowledged, since the partner can renew only leases that it knows of. */
  async stop(): Promise<void> {
    const deadline = performance.now() + STOP_TIMEOUT_MS;
    const relationships = [...this.relationships.values()];
    while (relationships.some(({ isSending }) => isSending) && performance.now() < deadline) await sleep(10);
    this.isStopped = true;
    clearInterval(this.timer);
    // The stored state stays as it is, so that the next start takes up from there.
    this.relationships.clear();
    this.storage.stop();
    this.connections.close();
  }

  now(): number {
    return this.core.now();
  }

  log(level: LogLevel, text: string): void {
    if (!this.isStopped) this.core.log(level, text);
  }

  apply(decision: Pick<Decision, 'changes' | 'effects'>): void {
    if (decision.changes.length === 0) return;
    this.isApplying = true;
    void this.core.carryOut(decision);
    this.isApplying = false;
  }

  record(name: Bytes, text: Bytes): void {
    if (!this.isStopped) this.lastRecord = this.storage.record(name, text);
  }

  whenStored(addresses: readonly Address[], then: () => void): void {
    void this.storage.whenStored(addresses).then((isStored) => isStored && then());
  }

  wake(): void {
    if (this.isAwake) return;
    this.isAwake = true;
    setImmediate(() => {
      this.isAwake = false;
      const now = this.now();
      for (const relationship of this.relationships.values()) relationship.flush(now);
    });
  }

  endpoints(): Endpoint[] {
    const { policy, environment } = this.context;
    const evaluation = new Evaluation({ policy, environment, now: 0, effects: [] }, undefined);
    const resolve = (source: DataSource | undefined): string | undefined => {
      const data = source?.(evaluation);
      return data && data.length >= 4 ? formatAddress(readUint32(data)) : undefined;
    };
    return [...this.relationships].map(([name, relationship]) => {
      const { address, peerAddress } = policy.failoverPeers.get(name) ?? {};
      return { relationship, local: address ? resolve(address) : ANY_ADDRESS, remote: resolve(peerAddress) };
    });
  }

  private followPolicy(): void {
    const now = this.now();
    const { failoverPeers } = this.context.policy;
    for (const [name, relationship] of this.relationships) {
      if (failoverPeers.get(name)?.declaration.role === relationship.config.role) continue;
      relationship.disconnect(now);
      this.relationships.delete(name);
      this.rulesByPeer.delete(name);
    }
    for (const [name, { declaration }] of failoverPeers) {
      const config = peerConfigOf(declaration);
      const known = this.relationships.get(name);
      const stored = known ? undefined : this.storedState(name, now);
      if (known) known.reconfigure(config, now);
      else this.relationships.set(name, new Relationship(config, this, this.rulesByPeer, stored, now));
    }
  }

  private storedState(name: Bytes, now: number): StateRecord | undefined {
    const declaration = this.core.declarations.get('failover', name);
    const record = declaration && parseRecord(declaration.text, this.context.policy.options, now);
    if (typeof record !== 'string') return record;
    this.log(
      'error',
      `failover peer ${name}: its state in the lease file is unreadable (${record}), so it must recover.`,
    );
    return undefined;
  }

  /** Runs after the sockets have been read, so that a stall here is not taken for the partner's silence. */
  private tick(): void {
    if (this.isStopped) return;
    const now = this.now();
    const offset = Date.now() - performance.now();
    const seconds = Math.round((offset - this.clockOffset) / 1000);
    this.clockOffset = offset;
    for (const relationship of this.relationships.values()) {
      if (Math.abs(seconds) >= CLOCK_STEP_SECONDS) relationship.handle({ kind: 'clock-step', seconds }, now);
      relationship.tick(now);
    }
    if (++this.ticks % TICKS_PER_DIAL === 0) void this.connections.maintain();
  }
}
