import { type Address, maskOfPrefix } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { check, Errno, errno, onReadable, type Watch } from '../libc.js';
import { attributes, dump, familyHeader, NetlinkType } from './netlink.js';
import { bind, close, Family, openSocket, recvfrom, SocketType } from './sockets.js';

export interface NetworkInterface {
  readonly index: number;
  readonly name: string;
  readonly hardwareAddress: Bytes;
  readonly isEthernet: boolean;
  readonly isUp: boolean;
  readonly hasCarrier: boolean;
  readonly isLoopback: boolean;
  readonly canBroadcast: boolean;
  readonly mtu: number;
  /** The index of the bridge or bond that it is a port of, or 0. */
  readonly master: number;
  /** For a macvlan or an ipvlan, the index of the interface whose frames it shares. Otherwise 0. */
  readonly parent: number;
  /** The primary address first. A label is the interface's name, or an alias such as `eth0:1`. */
  readonly addresses: {
    readonly address: Address;
    readonly mask: Address;
    readonly broadcast: Address;
    readonly label: string;
  }[];
}

// rtnetlink(7). Node's own list leaves out interfaces without carrier or address, and has no indexes.
const Group = { links: 0x1, addresses: 0x10, addresses6: 0x100 } as const;
const LinkFlag = { up: 1, broadcast: 2, loopback: 8, running: 0x40 } as const;
const LinkAttribute = { address: 1, name: 3, mtu: 4, parent: 5, master: 10, info: 18, parentNamespace: 37 } as const;
const LinkInfo = { kind: 1, masterKind: 4 } as const;
const AddressAttribute = { local: 2, label: 3, broadcast: 4 } as const;
const LINK_HEADER = 16;
export const ADDRESS_HEADER = 8;
export const ARPHRD_ETHER = 1;

const text = (value: Buffer | undefined): string => value?.toString().replace(/\0.*/s, '') ?? '';

function toInterface(body: Buffer): NetworkInterface {
  const values = attributes(body, LINK_HEADER);
  const has = (flag: number): boolean => (body.readUInt32LE(8) & flag) !== 0;
  const info = attributes(values.get(LinkAttribute.info) ?? Buffer.alloc(0), 0);
  const sharesFrames = /^(mac|ip)v(lan|tap)$/.test(text(info.get(LinkInfo.kind)));
  const indexIn = (attribute: number): number => values.get(attribute)?.readInt32LE() ?? 0;
  return {
    index: body.readInt32LE(4),
    name: text(values.get(LinkAttribute.name)),
    hardwareAddress: values.get(LinkAttribute.address)?.toString('latin1') ?? '',
    isEthernet: body.readUInt16LE(2) === ARPHRD_ETHER,
    isUp: has(LinkFlag.up),
    hasCarrier: has(LinkFlag.running),
    isLoopback: has(LinkFlag.loopback),
    canBroadcast: has(LinkFlag.broadcast),
    mtu: values.get(LinkAttribute.mtu)?.readUInt32LE() ?? 0,
    // A VRF is a master for routing only.
    master: text(info.get(LinkInfo.masterKind)) === 'vrf' ? 0 : indexIn(LinkAttribute.master),
    parent: sharesFrames && !values.has(LinkAttribute.parentNamespace) ? indexIn(LinkAttribute.parent) : 0,
    addresses: [],
  };
}

export function listInterfaces(): NetworkInterface[] {
  const fd = openSocket(Family.netlink, SocketType.raw);
  try {
    const byIndex = new Map(
      dump(fd, NetlinkType.getLink, familyHeader(0, LINK_HEADER)).map((body) => [
        body.readInt32LE(4),
        toInterface(body),
      ]),
    );
    for (const body of dump(fd, NetlinkType.getAddress, familyHeader(Family.inet, ADDRESS_HEADER))) {
      const values = attributes(body, ADDRESS_HEADER);
      const address = values.get(AddressAttribute.local)?.readUInt32BE();
      if (address === undefined) continue;
      const label = text(values.get(AddressAttribute.label));
      const broadcast = values.get(AddressAttribute.broadcast)?.readUInt32BE() ?? 0;
      byIndex
        .get(body.readInt32LE(4))
        ?.addresses.push({ address, mask: maskOfPrefix(body.readUInt8(1)), broadcast, label });
    }
    return [...byIndex.values()];
  } finally {
    close(fd);
  }
}

/**
 * The interface or alias with this name, and its addresses. An interface also has those of its aliases that are not
 * among the `names` in use. If `servesMembers`, a port with no address has those of a master that is not in use itself.
 */
export function findInterface(
  interfaces: readonly NetworkInterface[],
  name: string,
  names: { has(name: string): boolean },
  servesMembers: boolean,
): { device: NetworkInterface | undefined; addresses: Address[] } {
  const device = interfaces.find((each) => each.name === name || each.addresses.some(({ label }) => label === name));
  let own = device?.addresses.filter(({ label }) => label === name || (device.name === name && !names.has(label)));
  const master = servesMembers && device?.master ? interfaces.find(({ index }) => index === device.master) : undefined;
  if (master && !own?.length && !names.has(master.name)) own = master.addresses;
  return { device, addresses: own?.map(({ address }) => address) ?? [] };
}

/** Calls back when an interface or an address of that IP version has come, gone or changed. */
export function watchInterfaces(onChange: () => void, ipVersion: 4 | 6 = 4): Watch {
  const fd = openSocket(Family.netlink, SocketType.raw);
  const name = Buffer.alloc(12);
  name.writeUInt16LE(Family.netlink, 0);
  name.writeUInt32LE(Group.links | (ipVersion === 4 ? Group.addresses : Group.addresses6), 8);
  check(bind(fd, name, name.length), 'netlink');
  const scratch = Buffer.alloc(256);
  const watch = onReadable(fd, () => {
    while (recvfrom(fd, scratch, scratch.length, 0, null, null) >= 0 || errno() === Errno.ENOBUFS);
    onChange();
  });
  return {
    close() {
      watch.close();
      close(fd);
    },
  };
}
