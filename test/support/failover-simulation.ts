import type { Decision } from '../../src/dhcp4/decision.js';
import { decide, decideExpiry } from '../../src/dhcp4/engine.js';
import type { Lease } from '../../src/dhcp4/leases/lease.js';
import { LeaseTable } from '../../src/dhcp4/leases/lease-table.js';
import type { Message } from '../../src/dhcp4/packet/message.js';
import { EMPTY_ENVIRONMENT } from '../../src/policy/evaluation.js';
import type { Policy } from '../../src/policy/model.js';
import { connectMessage } from '../../src/services/failover/connection/handshake.js';
import { MessageReader } from '../../src/services/failover/connection/messages.js';
import { peerConfigOf } from '../../src/services/failover/peer-config.js';
import { Relationship } from '../../src/services/failover/relationship.js';
import type { LocalServer, PeerSocket } from '../../src/services/failover/relationship-context.js';
import { parseRecord, type StateRecord } from '../../src/services/failover/state/state-record.js';
import { parseAddress } from '../../src/wire/address.js';
import { policyOf } from './simulator.js';

export const pairPolicies = ({
  primary = 'mclt 60; split 128;',
  both = '',
  pool = 'range 192.0.2.100 192.0.2.119;',
  globals = '',
}) =>
  [`primary; ${primary}`, 'secondary;'].map((own) =>
    policyOf(
      `authoritative; ping-check false; min-lease-time 1; ${globals}
      failover peer "pair" { ${own} peer address 198.51.100.1; ${both} }
      subnet 192.0.2.0 netmask 255.255.255.0 { }
      subnet 10.0.0.0 netmask 255.0.0.0 { }`.replace(
        pool.includes('range 10.') ? /(?<=255\.0\.0\.0 \{)/ : /(?<=255\.255\.255\.0 \{)/,
        `pool { failover peer "pair"; ${pool} }`,
      ),
    ),
  );

/** One end of a connection in memory. What is sent waits at the other end until it is delivered. */
export class End implements PeerSocket {
  readonly inbox: string[] = [];
  readonly reader = new MessageReader();
  other: End;
  isClosed = false;

  constructor(readonly server: SimulatedServer) {}

  send(data: string) {
    if (!this.isClosed) this.other.inbox.push(data);
  }

  close() {
    this.isClosed = true;
  }

  /** Hands over the oldest piece, or notices that the other end has closed. */
  deliver() {
    const { relationship, now } = this.server;
    if (this.isClosed) return;
    const piece = this.inbox.shift();
    if (piece === undefined && this.other.isClosed) this.break();
    for (const message of this.reader.read(piece ?? '')) {
      if (typeof message === 'string') throw new Error(message);
      if (this.isClosed) return;
      if (relationship.socket === this) relationship.receive(message, now);
      else if (relationship.connect(this, message, now)) this.close();
    }
  }

  break() {
    if (this.server.relationship?.socket === this) this.server.relationship.disconnect(this.server.now);
    this.close();
  }
}

/** The real engine, table and failover protocol, over a disk that syncs when it is told to. */
export class SimulatedServer implements LocalServer {
  context;
  table: LeaseTable;
  /** Undefined while the server is down. */
  relationship: Relationship | undefined;
  end: End | undefined;
  disk = { leases: new Map<number, Lease>(), record: '' };
  /** Seconds by which its clock is ahead. */
  skew = 0;
  readonly lines: string[] = [];
  isAwake = false;
  private unsynced: (Lease | string)[] = [];
  private waiters: (() => void)[] = [];

  constructor(
    public policy: Policy,
    private readonly address: string,
    private readonly world: { time: number },
  ) {}

  get now() {
    return this.world.time + this.skew;
  }

  get state() {
    return this.relationship?.status.state;
  }

  get isBusy() {
    return this.isAwake || this.unsynced.length + this.waiters.length > 0;
  }

  start() {
    const { policy, disk, now } = this;
    const failover = new Map();
    this.table = new LeaseTable(1);
    this.table.setPools(policy.pools);
    for (const lease of disk.leases.values()) this.table.put(lease);
    this.context = { policy, leases: this.table, environment: EMPTY_ENVIRONMENT, failover };
    const record = disk.record ? (parseRecord(disk.record, policy.options, now) as StateRecord) : undefined;
    this.relationship = new Relationship(
      peerConfigOf(policy.failoverPeers.get('pair').declaration),
      this,
      failover,
      record,
      now,
    );
  }

  /** A server that is down finds the new config at its start. */
  reload(policy: Policy) {
    this.policy = policy;
    if (!this.relationship) return;
    this.table.setPools(policy.pools);
    this.context = { ...this.context, policy };
    this.relationship.reconfigure(peerConfigOf(policy.failoverPeers.get('pair').declaration), this.now);
  }

  /** Writes the lease file anew from the table. */
  compact() {
    if (!this.relationship) return;
    this.sync();
    this.disk.leases = new Map([...this.table.worthKeeping()].map((lease) => [lease.address, lease]));
  }

  crash() {
    this.end?.close();
    this.relationship = undefined;
    [this.unsynced, this.waiters, this.isAwake] = [[], [], false];
  }

  sync() {
    for (const entry of this.unsynced.splice(0)) {
      if (typeof entry === 'string') this.disk.record = entry;
      else this.disk.leases.set(entry.address, entry);
    }
    for (const waiter of this.waiters.splice(0)) waiter();
  }

  flush() {
    this.isAwake = false;
    this.relationship?.flush(this.now);
  }

  tick() {
    const { now, relationship, table } = this;
    if (!relationship) return;
    relationship.tick(now);
    for (let due = table.nextDue(now); due; due = table.nextDue(now))
      this.carryOut(decideExpiry(this.context, due, now));
  }

  /** A reply that promises a lease is sent at the next sync, and not if the lease has been replaced by then. */
  serve(message: Message, answer: (reply: Message) => void = () => {}) {
    const address = parseAddress(this.address);
    const link = { name: 's0', address, network: this.policy.subnets.find(address).network };
    const decision = decide(this.context, { message, raw: '', link, source: 0, sourcePort: 68 }, this.now);
    this.carryOut(decision);
    const { reply } = decision;
    if (!reply?.promised.length) {
      if (reply) answer(reply.message);
      return decision;
    }
    const { hardware } = this.table.get(reply.message.yiaddr);
    this.waiters.push(() => {
      const stored = this.table.get(reply.message.yiaddr);
      if (stored.state === 'active' && stored.hardware === hardware) answer(reply.message);
    });
    return decision;
  }

  carryOut(decision: Decision) {
    this.apply(decision);
    for (const change of decision.changes) this.relationship.changed(change);
  }

  apply({ changes, effects }: Pick<Decision, 'changes' | 'effects'>) {
    for (const { lease } of changes) {
      this.table.put(lease);
      if (!lease.unsaved) this.unsynced.push(lease);
    }
    for (const effect of effects) if (effect.kind === 'log') this.log(effect.level, effect.text);
  }

  record(_name: string, text: string) {
    this.unsynced.push(text);
  }

  whenStored(_addresses: readonly number[], then: () => void) {
    this.waiters.push(then);
  }

  log(_level: string, text: string) {
    this.lines.push(text);
  }

  wake() {
    this.isAwake = true;
  }
}

export class SimulatedPair {
  time = 1_800_000_000;
  readonly servers: SimulatedServer[];
  readonly primary: SimulatedServer;
  readonly secondary: SimulatedServer;
  isCut = false;

  constructor(policies: Policy[]) {
    this.servers = policies.map((policy, index) => new SimulatedServer(policy, `192.0.2.${index + 1}`, this));
    [this.primary, this.secondary] = this.servers;
  }

  start() {
    for (const server of this.servers) server.start();
    this.wait(1);
    return this;
  }

  dial() {
    const { primary, secondary, servers } = this;
    if (this.isCut || servers.some(({ relationship, end }) => !relationship || (end && !end.isClosed))) return;
    [primary.end, secondary.end] = [new End(primary), new End(secondary)];
    [primary.end.other, secondary.end.other] = [secondary.end, primary.end];
    primary.end.send(connectMessage(primary.relationship.config, primary.now));
  }

  /** Both servers notice at once. */
  cut() {
    this.isCut = true;
    for (const { end } of this.servers) end?.break();
  }

  /** Lets all happen that takes no time. */
  settle() {
    const hasMail = ({ end }: SimulatedServer) => end && !end.isClosed && (end.inbox.length > 0 || end.other.isClosed);
    this.dial();
    for (let rounds = 0; this.servers.some((server) => server.isBusy || hasMail(server)); rounds++) {
      if (rounds > 100_000) throw new Error('The servers never stop talking');
      for (const server of this.servers) {
        while (hasMail(server)) server.end.deliver();
        server.flush();
        server.sync();
      }
    }
  }

  wait(seconds: number) {
    for (this.settle(); seconds-- > 0; this.settle()) {
      this.time++;
      for (const server of this.servers) server.tick();
    }
  }
}
