import { applyStoredObjects } from '../../src/config/stored-objects.js';
import type { Decision } from '../../src/dhcp4/decision.js';
import { decide, decideExpiry } from '../../src/dhcp4/engine.js';
import { formatLease } from '../../src/dhcp4/leases/format-lease.js';
import { LeaseFileReader } from '../../src/dhcp4/leases/lease-file-reader.js';
import { LeaseTable } from '../../src/dhcp4/leases/lease-table.js';
import { decodeMessage } from '../../src/dhcp4/packet/decode.js';
import type { Message, MessageType } from '../../src/dhcp4/packet/message.js';
import { formatDiagnostic } from '../../src/language/diagnostics.js';
import { finish } from '../../src/language/work.js';
import { Declarations } from '../../src/leases/declarations.js';
import { leaseToKeep } from '../../src/leases/record.js';
import { compileConfig } from '../../src/policy/compile-config.js';
import { LOOPBACK, parseAddress } from '../../src/wire/address.js';
import { describeReply, encode, type Fields, macOf, request } from './messages.js';

export const SERVER = '192.0.2.1';
/** When every story starts. */
export const EPOCH = 1_800_000_000;

export const compile = (text: string, read = undefined, ipVersion: 4 | 6 = 4) =>
  finish(compileConfig({ name: 'dhcpd.conf', text }, read, ipVersion));

export function policyOf(text: string, ipVersion: 4 | 6 = 4) {
  const { policy, diagnostics } = compile(text, undefined, ipVersion);
  if (diagnostics.errorCount > 0) throw new Error(diagnostics.all.flatMap(formatDiagnostic).join('\n'));
  return policy;
}

/** The real engine, table and codecs, with a clock and a lease file in memory. The server is 192.0.2.1 on s0. */
export class Simulator {
  now = EPOCH;
  context;
  table: LeaseTable;
  /** Log lines, and `execute COMMAND ARGS`. */
  readonly log: string[] = [];
  last: Decision;
  onApplied?: (decision, request) => void;

  constructor(
    config: string,
    public leaseFile = '',
  ) {
    const environment = {
      hostName: 'server',
      addressesOf: (name) => (name === 'localhost' ? [LOOPBACK] : []),
      nameOf: () => null,
    };
    this.context = { policy: policyOf(config), environment };
    this.restart();
  }

  /** Forgets all that is not in the lease file. */
  restart() {
    const table = new LeaseTable(1);
    table.setPools(this.context.policy.pools);
    const declarations = new Declarations();
    const fail = ({ message }) => {
      throw new Error(`Damaged lease file: ${message}`);
    };
    const reader = new LeaseFileReader(this.context.policy.options, this.now, {
      lease: (lease) => table.put(lease),
      declaration: (declaration) => declarations.put(declaration),
      damage: fail,
    });
    reader.feed(this.leaseFile);
    reader.end();
    table.startAt(this.now);
    this.log.push(...finish(applyStoredObjects(this.context.policy, declarations)));
    this.table = table;
    this.context = { ...this.context, leases: table };
    this.wait(0);
  }

  reload(config: string) {
    this.context = { ...this.context, policy: policyOf(config) };
    this.table.setPools(this.context.policy.pools);
  }

  /** As the daemon follows a step of the clock: it shifts the leases, and writes the file anew. */
  setClock(seconds: number) {
    this.now += seconds;
    this.table.shiftTimes(seconds, this.now);
    const style = { agentSpace: this.context.policy.options.agent, hexIds: false };
    this.leaseFile = [...this.table.worthKeeping()].map((lease) => formatLease(lease, style)).join('');
  }

  wait(seconds: number) {
    this.now += seconds;
    for (let due = this.table.nextDue(this.now); due; due = this.table.nextDue(this.now)) {
      this.apply(decideExpiry(this.context, due, this.now));
    }
  }

  /** The reply as the client would decode it, with its route and bytes. Undefined for silence. */
  receive(raw: string) {
    const message = decodeMessage(raw);
    if (typeof message === 'string') return undefined;
    const address = parseAddress(SERVER);
    const link = { name: 's0', address, network: this.context.policy.subnets.find(address)?.network };
    const source = message.giaddr || message.ciaddr;
    const received = { message, raw, link, source, sourcePort: message.giaddr ? 67 : 68 };
    this.last = decide(this.context, received, this.now);
    this.apply(this.last, received);
    const { reply } = this.last;
    if (!reply) return undefined;
    this.log.push(reply.logLine);
    const bytes = encode(reply.message, reply.room).toString('latin1');
    return { ...describeReply(decodeMessage(bytes) as Message), route: reply.route, bytes };
  }

  send(message: Message) {
    return this.receive(encode(message).toString('latin1'));
  }

  ask(type: keyof typeof MessageType, fields: Fields = {}) {
    return this.send(request(type, fields));
  }

  /** DISCOVER and REQUEST for client number `n`. */
  lease(n: number, fields: Fields = {}) {
    const offer = this.ask('DISCOVER', { mac: macOf(n), ...fields });
    return offer && this.ask('REQUEST', { mac: macOf(n), requested: offer.address, server: offer.server, ...fields });
  }

  apply(decision: Pick<Decision, 'changes' | 'effects'>, received = undefined) {
    const { changes, effects } = decision;
    const { options, leaseFormat } = this.context.policy;
    for (const change of changes) {
      const { lease } = change;
      this.table.put(leaseToKeep(change));
      if (!lease.unsaved)
        this.leaseFile += formatLease(this.table.toStore(lease), {
          agentSpace: options.agent,
          hexIds: leaseFormat.hexIds,
        });
    }
    for (const effect of effects)
      this.log.push(effect.kind === 'log' ? effect.text : ['execute', effect.command, ...effect.args].join(' '));
    this.onApplied?.(decision, received);
  }
}
