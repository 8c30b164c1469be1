import type { RelayLink, Topology } from '../dhcp4/relay/model.js';
import { findInterface, listInterfaces, type NetworkInterface } from '../linux/net/interfaces.js';
import { type Log, say } from '../log/log.js';
import { FrameSelector } from '../network/frame-selector.js';
import { type Address, BROADCAST, formatAddress } from '../wire/address.js';
import { type Bytes, colonHex, utf8Bytes } from '../wire/bytes.js';
import { listeningLine, RelayInterfaces } from './interfaces.js';

export type Role = Pick<RelayLink, 'takesRequests' | 'takesReplies'>;

export interface InterfaceChoice {
  /** By name. Empty: every broadcast interface takes both, and every other one replies. */
  readonly roles: ReadonlyMap<string, Role>;
  readonly uplink: string | undefined;
}

export interface AttachedLink extends RelayLink {
  readonly index: number;
  readonly isEthernet: boolean;
}

function describe(name: string, device: NetworkInterface, address: Address | undefined, role: Role): string {
  if (address === undefined && role.takesRequests)
    return `Interface ${name} has no IPv4 address. Its clients are served as soon as that changes.`;
  const direction = !role.takesReplies ? 'requests' : role.takesRequests ? 'requests and replies' : 'replies';
  const hardware = device.isEthernet ? `/${colonHex(device.hardwareAddress)}` : '';
  const identity = address === undefined ? hardware : `${hardware} as ${formatAddress(address)}`;
  return listeningLine(name, device, identity, direction);
}

export class RelayLinks extends RelayInterfaces<Address> implements Topology<AttachedLink> {
  uplink: AttachedLink | undefined;
  selector!: FrameSelector;
  private readonly byIndex = new Map<number, AttachedLink>();
  private readonly byName = new Map<Bytes, AttachedLink>();
  private readonly byAddress = new Map<Address, AttachedLink>();

  /** Only a packet socket `receivesOnPorts` of a bridge or a bond. */
  constructor(
    private readonly choice: InterfaceChoice,
    log: Log,
    private readonly receivesOnPorts: boolean,
  ) {
    super(4, log);
    this.rescan();
  }

  get all(): AttachedLink[] {
    return [...this.byName.values()];
  }

  at(interfaceIndex: number): AttachedLink | undefined {
    return this.byIndex.get(interfaceIndex);
  }

  named(name: Bytes): AttachedLink | undefined {
    return this.byName.get(name);
  }

  withAddress(address: Address): AttachedLink | undefined {
    return this.byAddress.get(address);
  }

  isLoopback(interfaceIndex: number): boolean {
    return this.devices.get(interfaceIndex)?.isLoopback === true;
  }

  protected rescan(): void {
    const { choice, byIndex, byName, byAddress } = this;
    const devices = listInterfaces();
    this.devices = new Map(devices.map((device) => [device.index, device]));
    this.local = new Set(devices.flatMap(({ addresses }) => addresses.map(({ address }) => address)));
    const roles = choice.roles.size > 0 ? choice.roles : defaultRoles(devices);
    for (const index of [byIndex, byName, byAddress]) index.clear();

    for (const [name, role] of roles) {
      // An interface keeps its aliases' addresses, even if they are named too.
      const inUse = { has: (other: string) => roles.has(other) && !other.startsWith(`${name}:`) };
      const { device, addresses } = findInterface(devices, name, inUse, this.receivesOnPorts);
      this.report(name, device && describe(name, device, addresses[0], role));
      if (!device) continue;
      const { index, isEthernet } = device;
      const link = { ...role, name: utf8Bytes(name), addresses, index, isEthernet };
      byName.set(link.name, link);
      byIndex.set(index, merged(byIndex.get(index), link));
      // Unnumbered links borrow one address, and replies are for a link with clients.
      for (const address of link.addresses) if (!byAddress.get(address)?.takesRequests) byAddress.set(address, link);
    }
    for (const name of this.reports.keys())
      if (!roles.has(name) && this.reports.delete(name))
        say(this.log, 'info', `Interface ${name} or its address is gone.`);
    this.selector = new FrameSelector(devices, ({ index }) => {
      const link = byIndex.get(index);
      return link && `${link.takesRequests} ${widestSubnet(devices, link.addresses[0] ?? 0)}`;
    });
    const uplink = choice.uplink === undefined ? undefined : utf8Bytes(choice.uplink);
    this.uplink = uplink === undefined ? undefined : (byName.get(uplink) ?? { ...ABSENT, name: uplink });
  }
}

const ABSENT = { addresses: [], takesRequests: false, takesReplies: false, index: 0, isEthernet: false };

/** A service address often has a /32 mask, and still belongs to the subnet of the interface below it. */
function widestSubnet(devices: readonly NetworkInterface[], address: Address): Address {
  let widest = BROADCAST;
  for (const { addresses } of devices)
    for (const each of addresses)
      if (((each.address ^ address) & each.mask) === 0) widest = Math.min(widest, each.mask);
  return (address & widest) >>> 0;
}

const defaultRoles = (devices: readonly NetworkInterface[]): Map<string, Role> =>
  new Map(
    devices
      .filter(({ isLoopback, addresses }) => !isLoopback && addresses.length > 0)
      .map(({ name, canBroadcast }) => [name, { takesRequests: canBroadcast, takesReplies: true }]),
  );

/** An interface and its alias, such as `eth0:1`, get the same packets. */
const merged = (first: AttachedLink | undefined, second: AttachedLink): AttachedLink =>
  first
    ? { ...(first.takesRequests ? first : second), takesReplies: first.takesReplies || second.takesReplies }
    : second;
