import type { Context, Decision, Request } from '../../src/dhcp6/decision.js';
import { decide, decideExpiry } from '../../src/dhcp6/engine.js';
import { Contents6, storedServerDuid } from '../../src/dhcp6/leases/contents.js';
import { DEFAULT_LIMITS, LeaseTable6 } from '../../src/dhcp6/leases/lease-table.js';
import { decodePacket } from '../../src/dhcp6/packet/decode.js';
import { leaseToKeep } from '../../src/leases/record.js';
import { EMPTY_ENVIRONMENT } from '../../src/policy/evaluation.js';
import { parseAddress6 } from '../../src/wire/address6.js';
import { EPOCH, policyOf } from './simulator.js';

const SERVER6 = parseAddress6('2001:db8:1::1');
const SERVER_DUID = '\0\x03\0\x01\x02\0\0\0\0\x01';

export type Origin = Partial<Pick<Request, 'source' | 'sourcePort' | 'isUnicast'>>;

/** The real DHCPv6 engine, table and codecs, with a clock and a lease file in memory. The server is 2001:db8:1::1. */
export class Simulator6 {
  now = EPOCH;
  context: Context;
  contents: Contents6;
  /** Log lines, and `execute COMMAND ARGS`. */
  readonly log: string[] = [];
  onApplied?: (decision, request) => void;

  constructor(
    config: string,
    public leaseFile = '',
    private readonly limits = DEFAULT_LIMITS,
  ) {
    const ownAddresses = new Set([SERVER6]);
    const policy = policyOf(config, 6);
    this.context = { policy, leases: undefined, environment: EMPTY_ENVIRONMENT, serverDuid: SERVER_DUID, ownAddresses };
    this.restart();
  }

  get table() {
    return this.contents.table;
  }

  /** Forgets all that is not in the lease file. */
  restart() {
    const { policy } = this.context;
    this.contents = new Contents6(new LeaseTable6(1, this.limits), undefined, 'little');
    this.table.setPools(policy.pools6);
    const report = ({ message }) => {
      throw new Error(`Damaged lease file: ${message}`);
    };
    this.contents.load({
      pieces: [this.leaseFile],
      options: policy.options,
      now: this.now,
      report,
    });
    this.table.startAt(this.now);
    const serverDuid = storedServerDuid(this.contents.declarations) ?? this.context.serverDuid;
    this.context = { ...this.context, leases: this.table, serverDuid };
    this.wait(0);
  }

  reload(config: string) {
    this.context = { ...this.context, policy: policyOf(config, 6) };
    this.table.setPools(this.context.policy.pools6);
  }

  wait(seconds: number) {
    this.now += seconds;
    for (let due = this.table.nextDue(this.now); due; due = this.table.nextDue(this.now))
      this.apply(decideExpiry(this.context, due, this.now));
  }

  /** Undefined if the bytes are no packet. */
  send(raw: string, origin: Origin = {}): Decision | undefined {
    const packet = decodePacket(raw);
    if (typeof packet === 'string') return undefined;
    const link = { name: 's0', network: this.context.policy.subnets6.find(SERVER6)?.network };
    const usual = { source: parseAddress6('fe80::a'), sourcePort: 546, isUnicast: false };
    const request = { packet, raw, link, ...usual, ...origin };
    return this.apply(decide(this.context, request, this.now), request);
  }

  apply(decision: Decision, request?: Request) {
    for (const change of decision.changes) this.table.put(leaseToKeep(change));
    const stored = decision.changes.map(({ lease }) => lease).filter(({ unsaved }) => !unsaved);
    this.leaseFile += this.contents.format(stored, { style: { hexIds: false }, options: this.context.policy.options });
    for (const effect of decision.effects)
      this.log.push(effect.kind === 'log' ? effect.text : ['execute', effect.command, ...effect.args].join(' '));
    if (decision.reply) this.log.push(decision.reply.logLine);
    this.onApplied?.(decision, request);
    return decision;
  }
}
