import type { Link } from '../../dhcp4/decision.js';
import { decodeMessage } from '../../dhcp4/packet/decode.js';
import { MessageType } from '../../dhcp4/packet/message.js';
import { findInterface, type NetworkInterface } from '../../linux/net/interfaces.js';
import type { Datagram } from '../../linux/net/udp-socket.js';
import type { Log } from '../../log/log.js';
import { FrameSelector } from '../../network/frame-selector.js';
import type { Policy } from '../../policy/model.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex, readUint32, utf8Text } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { describeState, type InterfaceLink, ServedLinks, type Survey } from '../served-links.js';

export interface ServedLink extends Link, InterfaceLink {
  readonly isEthernet: boolean;
}

/** Interface indexes have 31 bits. */
const ALIAS_INDEX_STEP = 2 ** 31;

const defaultNames = (interfaces: readonly NetworkInterface[]): string[] => [
  ...new Set(
    interfaces
      .filter((each) => each.canBroadcast && !each.isLoopback)
      .flatMap(({ name, addresses }) => [name, ...addresses.map(({ label }) => label)]),
  ),
];

function survey(
  interfaces: readonly NetworkInterface[],
  wanted: readonly string[],
  policy: Policy,
  servesMembers: boolean,
): Survey<ServedLink> {
  const served: Survey<ServedLink>['served'] = new Map();
  const reports: Survey<ServedLink>['reports'] = new Map();
  const obstacles = new Map<number, string>();
  const names = new Set(wanted.length > 0 ? wanted : defaultNames(interfaces));
  let waiting = 0;
  for (const name of names) {
    const { device, addresses } = findInterface(interfaces, name, names, servesMembers);
    const [address] = addresses;
    if (!device || address === undefined) {
      waiting++;
      const lack = device ? 'has no IPv4 address' : 'does not exist';
      if (device) obstacles.set(device.index, `it ${lack}`);
      if (wanted.length > 0)
        reports.set(name, { level: 'error', text: `Interface ${name} ${lack}. It is served as soon as that changes.` });
      continue;
    }
    const network =
      policy.interfaces.get(name) ?? addresses.map((each) => policy.subnets.find(each)?.network).find(Boolean);
    if (!network) {
      const text = `No subnet declaration for ${name} (${formatAddress(address)}).\n** Ignoring requests on ${name}. To serve it, declare its subnet, even if that stays empty. **`;
      reports.set(name, { level: wanted.length > 0 ? 'error' : 'info', text });
      obstacles.set(device.index, `no subnet is declared for its address ${formatAddress(address)}`);
      continue;
    }
    const { index: interfaceIndex, isEthernet } = device;
    const links = served.get(interfaceIndex) ?? [];
    const index = interfaceIndex - links.length * ALIAS_INDEX_STEP;
    if (!links.some((link) => link.network === network))
      served.set(interfaceIndex, [...links, { name, address, network, index, interfaceIndex, isEthernet }]);
    const text = `Listening on ${name}/${colonHex(device.hardwareAddress)}/${utf8Text(network.name)} as ${formatAddress(address)}${describeState(device)}`;
    reports.set(name, { level: 'info', text });
  }
  return { served, reports, obstacles, isWaiting: wanted.length > 0 ? waiting > 0 : waiting === names.size };
}

/** The interfaces that DHCPv4 is served on. */
export class Links extends ServedLinks<ServedLink> {
  selector!: FrameSelector;

  /** `servesMembers`: whether a member of a bridge or a bond can be served, which takes a packet socket. */
  constructor(
    wanted: readonly string[],
    policy: Policy,
    log: Log,
    private readonly servesMembers = false,
  ) {
    super(4, wanted, policy, log);
    this.use(policy);
  }

  /** Which networks of an interface a datagram is for. Undefined unless the interface has several. */
  aliasesFor({ data, destination }: Datagram, interfaceIndex: number): ServedLink[] | undefined {
    const links = this.current.served.get(interfaceIndex);
    if (!links || links.length === 1) return undefined;
    const addressed = links.find(({ address }) => address === destination);
    const message = decodeMessage(data);
    if (typeof message === 'string' || message.giaddr) return addressed ? [addressed] : links.slice(0, 1);
    const requested = message.options.get(Code.requestedAddress);
    // A DISCOVER's requested address is only a wish.
    const isDiscover = message.options.get(Code.messageType)?.charCodeAt(0) === MessageType.DISCOVER;
    const held = isDiscover ? 0 : message.ciaddr || (requested?.length === 4 ? readUint32(requested) : 0);
    const network = held ? this.policy.subnets.find(held)?.network : undefined;
    const chosen = links.find((link) => link.network === network) ?? addressed;
    return chosen ? [chosen] : links;
  }

  override suits(policy: Policy): boolean {
    return policy.subnets.all.length > 0 && super.suits(policy);
  }

  override use(policy: Policy): void {
    super.use(policy);
    this.selector = new FrameSelector(this.interfaces, ({ index }) => this.at(index)?.network?.name);
  }

  protected survey(policy: Policy): Survey<ServedLink> {
    return survey(this.interfaces, this.wanted, policy, this.servesMembers);
  }
}
