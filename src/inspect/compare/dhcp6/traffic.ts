import type { Link } from '../../../dhcp6/decision.js';
import { decodePacket } from '../../../dhcp6/packet/decode.js';
import { decodeIas, type Ia } from '../../../dhcp6/packet/ia.js';
import type { Packet as Body } from '../../../dhcp6/packet/message.js';
import { MessageType } from '../../../dhcp6/packet/message-types.js';
import { Code } from '../../../dhcp6/packet/option-codes.js';
import { findOption } from '../../../dhcp6/packet/options.js';
import type { Network, Policy } from '../../../policy/model.js';
import { type Address6, formatAddress6, isLinkLocal, isMulticast, UNSPECIFIED6 } from '../../../wire/address6.js';
import { type Bytes, colonHex, uint32 } from '../../../wire/bytes.js';
import type { Datagram } from '../../capture/datagrams.js';
import { typeName } from '../../dhcp6/decisions.js';
import type { Packet } from '../model.js';

export type Packet6 = Packet<Body>;

const { solicit, request, confirm, renew, rebind, release, decline, informationRequest, leasequery } = MessageType;
const REPLIED_TO = [solicit, request, confirm, renew, rebind, release, decline, informationRequest];
const REQUESTS: readonly number[] = [...REPLIED_TO, leasequery];
const ANSWERS: Readonly<Record<number, readonly number[]>> = {
  [MessageType.advertise]: [solicit],
  [MessageType.reply]: REPLIED_TO,
  [MessageType.leasequeryReply]: [leasequery],
};
/** A DUID that the files name outweighs any number of addresses. */
const KNOWN_DUID = 100;

export function iasIn({ message }: Body): readonly Ia[] {
  const ias = decodeIas(message.options);
  return typeof ias === 'string' ? [] : ias;
}

export const optionIn = ({ message }: Body, code: number): Bytes | undefined => findOption(message.options, code);

/** The addresses and prefixes that an answer gives, each with its IA. */
export const grantsIn = (body: Body | undefined) =>
  (body ? iasIn(body) : []).flatMap(({ type: kind, iaid, leases }) =>
    leases.filter(({ validLifetime }) => validLifetime > 0).map((lease) => ({ ...lease, kind, iaid })),
  );

const relayLink = ({ relays }: Body): Address6 | undefined =>
  relays.find(({ linkAddress }) => linkAddress !== UNSPECIFIED6 && !isLinkLocal(linkAddress))?.linkAddress;

/** What DHCPv6 packets tell of their senders, and of the server's links. */
export class Traffic6 {
  private readonly links: ReadonlyMap<Network | undefined, Link>;

  /** `duid` is the server's, if its files tell. */
  constructor(
    protected readonly policy: Policy,
    private readonly port: number,
    protected readonly duid: Bytes | undefined,
  ) {
    this.links = new Map(policy.networks.map((network) => [network, { name: 'capture', network }]));
  }

  read(datagram: Datagram): Packet6 | undefined {
    const body = decodePacket(datagram.data);
    if (typeof body === 'string') return undefined;
    const { message, relays } = body;
    const { type } = message;
    const answers = relays[0]?.type === MessageType.relayForward ? undefined : ANSWERS[type];
    const isRequest =
      REQUESTS.includes(type) && datagram.destinationPort === this.port && relays[0]?.type !== MessageType.relayReply;
    if (!answers && !isRequest) return undefined;
    const transaction =
      uint32(message.transactionId) + relays.map((relay) => relay.linkAddress + relay.peerAddress).join('');
    return {
      datagram,
      body,
      type,
      answers,
      client: optionIn(body, Code.clientId) || transaction,
      transaction,
      attempt: 0,
    };
  }

  formatAddress(address: Bytes): string {
    return formatAddress6(address);
  }

  describe({ body, type, datagram }: Packet6) {
    const link = relayLink(body);
    return {
      request: typeName(type),
      client: colonHex(optionIn(body, Code.clientId)?.slice(0, 130) ?? '') || formatAddress6(datagram.source),
      via: link ? formatAddress6(link) : null,
    };
  }

  isToEveryServer({ datagram }: Packet6): boolean {
    return isMulticast(datagram.destination);
  }

  likeness({ body }: Packet6): number {
    const { ranges6, subnets6 } = this.policy;
    const address = grantsIn(body)[0]?.address;
    if (optionIn(body, Code.serverId) === this.duid) return KNOWN_DUID;
    if (address === undefined) return 0;
    return ranges6.find(address, address, () => true) ? 1 : subnets6.find(address) ? 0 : -1;
  }

  /** Clients are answered from a link-local address, and relays from a global one. */
  isFrom({ datagram: { source } }: Packet6, addresses: readonly Bytes[]): boolean | undefined {
    if (addresses.includes(source)) return true;
    return addresses.some((address) => isLinkLocal(address) === isLinkLocal(source)) ? false : undefined;
  }

  linksShownBy({ body, datagram }: Packet6, reply: Packet6): Link[] {
    // A router may keep its prefix on another link, and a relayed client's address tells of the relay's.
    const granted = relayLink(body) ? [] : grantsIn(reply.body).filter(({ kind }) => kind !== 'pd');
    const link = this.linkAt([...granted.map(({ address }) => address), reply.datagram.source, datagram.destination]);
    return link ? [link] : [];
  }

  linkAt(addresses: readonly Bytes[]): Link | undefined {
    return this.links.get(addresses.map((address) => this.policy.subnets6.find(address)?.network).find(Boolean));
  }

  everyLink(): Link[] {
    return [...this.links.values()];
  }
}
