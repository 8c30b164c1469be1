import { Evaluation } from '../policy/evaluation.js';
import type { Network, Subnet6 } from '../policy/model.js';
import { type Address6, formatAddress6, isInPrefix, isLinkLocal, UNSPECIFIED6 } from '../wire/address6.js';
import type { Bytes } from '../wire/bytes.js';
import { Client } from './client.js';
import type { Context, Reason, Request } from './decision.js';
import { DecisionBuilder } from './decision-builder.js';
import { duidText, typeText } from './log-text.js';
import type { Message } from './packet/message.js';
import { Code } from './packet/option-codes.js';
import { findOption } from './packet/options.js';

export const subnetOf = ({ subnets6 }: Network, address: Address6): Subnet6 | undefined =>
  subnets6.find((subnet) => isInPrefix(address, subnet));

/** The deliberation about one request. */
export class Exchange extends DecisionBuilder {
  readonly message: Message;
  readonly client: Client;
  /** Empty if the client has sent none. */
  readonly duid: Bytes;
  readonly duidText: Bytes;
  readonly sourceText: string;
  /** The addresses and prefixes whose leases must be stored before the reply is sent. */
  readonly promised: Address6[] = [];

  constructor(
    readonly context: Context,
    readonly request: Request,
    now: number,
  ) {
    super(context, now);
    this.message = request.packet.message;
    this.client = new Client(request.packet, context.policy.options);
    this.classes = this.client.classes;
    this.duid = this.option(Code.clientId) ?? '';
    this.duidText = duidText(this.duid);
    this.sourceText = formatAddress6(request.source);
  }

  /** Whether the client itself has sent by unicast. A relay may always do so. */
  get isUnicast(): boolean {
    return this.request.isUnicast && this.request.packet.relays.length === 0;
  }

  option(code: number): Bytes | undefined {
    return findOption(this.message.options, code);
  }

  /** RFC 8415 section 13.1: the first usable link address, counted from the client, or else the server's own link. */
  locate(): Network | undefined {
    const { packet, link } = this.request;
    const relay = packet.relays.find(({ linkAddress }) => linkAddress !== UNSPECIFIED6 && !isLinkLocal(linkAddress));
    this.network = relay ? this.policy.subnets6.find(relay.linkAddress)?.network : link.network;
    if (relay && !this.network)
      this.log(`No subnet found for link-address ${formatAddress6(relay.linkAddress)}.`, 'debug');
    if (!relay && packet.relays.length > 0)
      this.log('[L2 Relay] No link address in relay packet assuming L2 relay and using receiving interface');
    return this.network;
  }

  /** Runs the top level. The scopes of each grant are added to the same settings, and the reply is made from them. */
  evaluateTopLevel(): Evaluation {
    const evaluation = new Evaluation(this, this.client);
    evaluation.run(this.policy.root);
    this.evaluation = evaluation;
    return evaluation;
  }

  /** `remark` begins with its punctuation, which differs among ISC dhcpd's lines. */
  discard(reason: Reason, remark: Bytes, type = this.message.type): this {
    return this.conclude(reason, `Discarding ${typeText(type)} from ${this.sourceText}${remark}`, 'debug');
  }
}
