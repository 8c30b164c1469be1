import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Decision, Request } from '../../dhcp4/decision.js';
import { Exchange } from '../../dhcp4/exchange.js';
import { freeStateOf, partnerOf } from '../../dhcp4/failover/rules.js';
import { MessageType } from '../../dhcp4/packet/message.js';
import { fixedAddressesOf, matchingHosts } from '../../dhcp4/steps/hosts.js';
import { admits } from '../../policy/classify.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { Network } from '../../policy/model.js';
import { type Address, formatAddress, parseAddress } from '../../wire/address.js';
import { type Bytes, readUint32, uint32 } from '../../wire/bytes.js';
import { AgentCode, Code } from '../../wire/option-codes.js';
import type { Choice, Observed, ObservedPool, Observer, Witness } from '../alerts/model.js';
import { countPool } from './pool-count.js';

/** `server-identifier` may be an expression, which a client can steer. */
const MAX_OWN_IDENTIFIERS = 16_384;
const DISCOVER_SLOTS = 4096;

/** A client that no pool admits gets the same outcome, and that is the config's intent. */
function isShortage(exchange: Exchange, { pools }: Network): boolean {
  return pools.some(
    (pool) =>
      pool.ranges.length > 0 &&
      admits(pool, exchange) &&
      // A partner that is in touch serves the client from its own share.
      (exchange.reason === 'no-free-leases' || exchange.failoverRulesIn(pool)?.isCooperating === false),
  );
}

export class Observer4 implements Observer<Dhcp4> {
  /** The identifiers that this server has answered with, and those of the servers that share its leases. */
  private readonly ours = new Set<Bytes>();
  /** The transaction IDs of recent DISCOVERs. */
  private readonly discovers = new Uint32Array(DISCOVER_SLOTS);

  constructor(
    private readonly server: Observed<Dhcp4>,
    private readonly witness: Witness,
  ) {}

  poolsOf({ pools }: Network): ObservedPool[] {
    return pools
      .filter(({ ranges }) => ranges.length > 0)
      .map((pool) => ({ counted: countPool(pool, this.server.table), permits: pool, resource: 'addresses' }));
  }

  isOurs(server: string): boolean {
    const identifier = uint32(parseAddress(server) ?? 0);
    const { policy, environment } = this.server.context;
    if (this.ours.has(identifier) || policy.globals.data(Code.serverIdentifier) === identifier) return true;
    const evaluation = new Evaluation({ policy, environment, now: 0, effects: [] }, undefined);
    return [...policy.failoverPeers.values()].some(({ address, peerAddress }) =>
      [address, peerAddress].some((source) => source?.(evaluation)?.startsWith(identifier)),
    );
  }

  /** Before the decision, which a shared store drops unannounced if the client has chosen another server. */
  received(request: Request): void {
    const { options, xid, ciaddr } = request.message;
    const type = options.get(Code.messageType)?.charCodeAt(0);
    if (type === MessageType.DISCOVER) this.discovers[xid % DISCOVER_SLOTS] = xid;
    if (type !== MessageType.REQUEST || ciaddr !== 0) return;
    const chosen = options.get(Code.serverIdentifier);
    if (chosen?.length === 4 && !this.ours.has(chosen)) this.witness.chosen(() => this.examine(request, chosen));
  }

  decided(decision: Decision): void {
    const { reason, reply } = decision;
    if (reply) return this.learn(reply.message.options.get(Code.serverIdentifier));
    if ((reason !== 'no-free-leases' && reason !== 'peer-holds-all') || !(decision instanceof Exchange)) return;
    if (decision.network && isShortage(decision, decision.network)) this.witness.refused(decision.network, 'addresses');
  }

  private learn(identifier: Bytes | undefined): void {
    if (identifier && this.ours.size < MAX_OWN_IDENTIFIERS) this.ours.add(identifier);
  }

  private examine(request: Request, chosen: Bytes): Choice | undefined {
    const exchange = new Exchange(this.server.context, request, this.server.now());
    const { network, policy, client, message } = exchange;
    const address = exchange.addressOption(Code.requestedAddress);
    // RFC 5107: a relay may put its own address in the place of any server's.
    const isOverridden = exchange.agentOption(AgentCode.serverIdOverride) === chosen;
    if (!network || !address || isOverridden || [0, request.link.address].includes(readUint32(chosen)))
      return undefined;
    const hosts = matchingHosts(exchange);
    // On a network that is declared only so that the server may listen there, the clients are somebody else's.
    if (hosts.length === 0 && network.pools.length === 0) return undefined;
    const hasFellows = exchange.isStoreShared || policy.failoverPeers.size > 0;
    if (hasFellows && hosts.some((host) => fixedAddressesOf(host, exchange).includes(address))) return undefined;
    return {
      server: formatAddress(readUint32(chosen)),
      client: client.hardware,
      example: `${exchange.hardwareText} asked it for ${formatAddress(address)} via ${exchange.via}`,
      network,
      isCertain:
        policy.subnets.find(address)?.network === network ||
        (message.xid !== 0 && this.discovers[message.xid % DISCOVER_SLOTS] === message.xid),
      isStranger: this.strangerTest(exchange, address, chosen),
    };
  }

  /** A server that shares our leases may go by any address. It gives itself away when its lease turns up in our table. */
  private strangerTest(exchange: Exchange, address: Address, chosen: Bytes): () => boolean {
    const { server } = this;
    const { hardware } = exchange.client;
    const rules = exchange.failoverRulesAt(address);
    const before = server.table.get(address);
    const state = before?.state ?? 'free';
    if (!exchange.isStoreShared && (!rules || state === freeStateOf(rules.role))) return () => true;
    const isPartners = rules && state === freeStateOf(partnerOf(rules.role));
    // Any server may offer a client the lease that it has, so that proves nothing.
    if (!isPartners && before?.hardware === hardware && (rules || state === 'active')) return () => false;
    return () => {
      const after = server.table.get(address);
      if (after?.state === 'active' && after.hardware === hardware) this.learn(chosen);
      if (this.ours.has(chosen)) return false;
      return rules ? rules.isCooperating : !server.storeFailure;
    };
  }
}
