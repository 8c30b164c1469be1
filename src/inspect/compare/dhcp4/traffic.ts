import type { Link } from '../../../dhcp4/decision.js';
import { isOwnClient } from '../../../dhcp4/failover/load-balance.js';
import { type FailoverRules, rulesAtStartup } from '../../../dhcp4/failover/rules.js';
import { decodeMessage } from '../../../dhcp4/packet/decode.js';
import { BOOTREPLY, BOOTREQUEST, type Message, MessageType, messageTypeName } from '../../../dhcp4/packet/message.js';
import { assignments } from '../../../policy/lint/rule.js';
import type { Network, Policy } from '../../../policy/model.js';
import { type Address, BROADCAST, formatAddress, lastAddressOf } from '../../../wire/address.js';
import { type Bytes, colonHex, readUint32, uint8, uint32 } from '../../../wire/bytes.js';
import { Code } from '../../../wire/option-codes.js';
import type { Datagram } from '../../capture/datagrams.js';
import type { Packet } from '../model.js';

export type Packet4 = Packet<Message>;

/** What is known of a failover relationship. A secondary's config has no `buckets`. */
export type Peer = Pick<FailoverRules, 'role' | 'mclt' | 'buckets'>;

const { BOOTP, DISCOVER, REQUEST, DECLINE, RELEASE, INFORM, LEASEQUERY } = MessageType;
const REQUESTS: readonly number[] = [BOOTP, DISCOVER, REQUEST, DECLINE, RELEASE, INFORM, LEASEQUERY];
const ANSWERS: Readonly<Record<number, readonly number[]>> = {
  [BOOTP]: [BOOTP],
  [MessageType.OFFER]: [DISCOVER],
  [MessageType.ACK]: [REQUEST, INFORM],
  [MessageType.NAK]: [REQUEST, DISCOVER],
  [MessageType.LEASEUNASSIGNED]: [LEASEQUERY],
  [MessageType.LEASEUNKNOWN]: [LEASEQUERY],
  [MessageType.LEASEACTIVE]: [LEASEQUERY],
};
const MAX_LINKS = 4096;
/** The address in a `failover peer` declaration outweighs what the replies give. */
const DECLARED_ADDRESS = 100;
/** `split 128`, which a secondary can only guess at. */
const EVEN_SPLIT = '\xff'.repeat(16) + '\0'.repeat(16);

export const typeOf = ({ options }: Message): number => options.get(Code.messageType)?.charCodeAt(0) || BOOTP;

export function numberIn({ options }: Message, code: number): number | undefined {
  const value = options.get(code);
  return value?.length === 4 ? readUint32(value) : undefined;
}

export const clientIn = ({ htype, chaddr, options }: Message) => ({
  hardware: uint8(htype) + chaddr,
  uid: options.get(Code.clientIdentifier) ?? '',
});

function setsServerIdentifier({ root, networks, classes, hosts, groups }: Policy): boolean {
  const declared = networks.flatMap((network) => [network, ...network.subnets, ...network.pools]);
  const scopes = [...declared, ...classes.values(), ...hosts.byName.values()].map(({ scope }) => scope);
  const all = new Set([root, ...groups.values(), ...scopes]);
  for (const { parent } of all) if (parent) all.add(parent);
  return [...all].some(({ statements }) =>
    assignments(statements).some(({ option }) => option.slot === Code.serverIdentifier),
  );
}

/** What DHCPv4 packets tell of their senders, and of the server's links. */
export class Traffic4 {
  private readonly links = new Map<Network | undefined, Map<Address, Link>>();
  private readonly setsIdentifier: boolean;

  constructor(
    protected readonly policy: Policy,
    private readonly port: number,
    private readonly peers: ReadonlyMap<Bytes, Peer>,
  ) {
    this.setsIdentifier = setsServerIdentifier(policy);
  }

  read(datagram: Datagram): Packet4 | undefined {
    const body = decodeMessage(datagram.data);
    if (typeof body === 'string') return undefined;
    const type = typeOf(body);
    const isToServer = datagram.destinationPort === this.port;
    const isRequest = body.op === BOOTREQUEST && isToServer && REQUESTS.includes(type);
    // A relay's copy for its client keeps `giaddr`, but goes to the client's port.
    const isRelaysCopy =
      body.giaddr !== 0 && readUint32(datagram.destination) !== body.giaddr && !isToServer && type !== MessageType.ACK;
    const answers = body.op === BOOTREPLY && !isRelaysCopy ? ANSWERS[type] : undefined;
    if (!isRequest && !answers) return undefined;
    const transaction = uint32(body.xid) + uint32(body.giaddr);
    // The answer to a lease query has the hardware address of the lease.
    const client = type >= LEASEQUERY || body.chaddr === '' ? transaction : body.chaddr;
    return { datagram, body, type, answers, client, transaction, attempt: body.secs };
  }

  formatAddress(address: Bytes): string {
    return formatAddress(readUint32(address));
  }

  describe({ body, type }: Packet4) {
    return {
      request: messageTypeName(type),
      client: colonHex(body.chaddr || clientIn(body).uid),
      via: body.giaddr ? formatAddress(body.giaddr) : null,
    };
  }

  isToEveryServer({ datagram }: Packet4): boolean {
    const destination = readUint32(datagram.destination);
    const subnet = this.policy.subnets.find(destination);
    return (
      destination === BROADCAST || (subnet !== undefined && destination === lastAddressOf(subnet.address, subnet.mask))
    );
  }

  /** Both halves of a failover pair give addresses of the config, but each to its own share of new clients. */
  likeness({ body: { yiaddr }, type, datagram }: Packet4, { body }: Packet4): number {
    const { globals, failoverPeers } = this.policy;
    for (const { address, peerAddress } of failoverPeers.values()) {
      if (address?.(globals) === datagram.source) return DECLARED_ADDRESS;
      if (peerAddress?.(globals) === datagram.source) return -DECLARED_ADDRESS;
    }
    if (!yiaddr) return 0;
    const peer = this.peerAt(yiaddr);
    const isBalanced = type === MessageType.OFFER && body.secs === 0;
    if (
      isBalanced &&
      peer &&
      !isOwnClient(
        { ...rulesAtStartup(peer.role), buckets: peer.role === 'primary' ? peer.buckets : EVEN_SPLIT },
        clientIn(body),
      )
    )
      return -2;
    const isDeclared =
      this.policy.ranges.find(yiaddr) || this.policy.hosts.withHardware(clientIn(body).hardware).length > 0;
    return isDeclared ? 1 : this.policy.subnets.find(yiaddr) ? 0 : -1;
  }

  isFrom({ datagram, body }: Packet4, addresses: readonly Bytes[]): boolean {
    return addresses.includes(datagram.source) || addresses.includes(body.options.get(Code.serverIdentifier) ?? '');
  }

  /** A reply comes from the interface's address, unless `server-identifier` or the routing table has given it another. */
  linksShownBy(request: Packet4, reply: Packet4): Link[] {
    const { subnets } = this.policy;
    const source = readUint32(reply.datagram.source);
    const identifier = numberIn(reply.body, Code.serverIdentifier);
    const address = identifier === readUint32(request.datagram.destination) ? identifier : source;
    const own = subnets.find(address)?.network;
    const isDirect = !request.body.giaddr && !request.body.ciaddr;
    const granted = isDirect ? subnets.find(reply.body.yiaddr)?.network : undefined;
    const links = [this.link(address, own ?? granted)];
    if (this.setsIdentifier && own && granted && granted !== own) links.push(this.link(address, granted));
    // The request came in by one interface, and the reply left by another.
    if (
      !isDirect &&
      identifier &&
      identifier !== address &&
      subnets.find(identifier) &&
      subnets.find(identifier)?.network !== own
    )
      links.push(this.link(identifier, subnets.find(identifier)?.network));
    return links;
  }

  linkAt(addresses: readonly Bytes[]): Link | undefined {
    const network = addresses.map((each) => this.policy.subnets.find(readUint32(each))?.network).find(Boolean);
    return network && addresses[0] ? this.link(readUint32(addresses[0]), network) : undefined;
  }

  everyLink(request: Packet4): Link[] {
    const address = this.isToEveryServer(request) ? 0 : readUint32(request.datagram.destination);
    return this.policy.networks.map((network) => ({ name: 'capture', address, network }));
  }

  protected peerAt(address: Address): Peer | undefined {
    const name = this.policy.ranges.find(address)?.pool.failover?.declaration.name;
    return name === undefined ? undefined : this.peers.get(name);
  }

  /** Whether load balancing gives the client to this server. Undefined unless this is a primary. */
  protected isOwnShare(address: Address, request: Message): boolean | undefined {
    const peer = this.peerAt(address);
    return peer?.role === 'primary'
      ? isOwnClient({ ...rulesAtStartup(peer.role), ...peer }, clientIn(request))
      : undefined;
  }

  private link(address: Address, network: Network | undefined): Link {
    const known = this.links.get(network) ?? new Map<Address, Link>();
    this.links.set(network, known);
    const link = known.get(address) ?? { name: 'capture', address, network };
    if (known.size < MAX_LINKS) known.set(address, link);
    return link;
  }
}
