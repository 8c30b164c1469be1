import type { Address6 } from '../../wire/address6.js';
import { ADDRESS_HEADER } from './interfaces.js';
import { attributes, dump, familyHeader, NetlinkType } from './netlink.js';
import { close, Family, openSocket, SocketType } from './sockets.js';

export interface InterfaceAddress6 {
  readonly address: Address6;
  readonly prefixLength: number;
  /** Duplicate address detection has not finished, so nothing can be sent from it yet. */
  readonly isTentative: boolean;
}

const Attribute = { address: 1, local: 2, multicast: 7 } as const;
const Flag = { duplicate: 0x08, tentative: 0x40 } as const;

function byInterface<Item>(type: number, toItem: (body: Buffer) => Item | undefined): Map<number, Item[]> {
  const fd = openSocket(Family.netlink, SocketType.raw);
  try {
    const found = new Map<number, Item[]>();
    for (const body of dump(fd, type, familyHeader(Family.inet6, ADDRESS_HEADER))) {
      // A kernel without IPv6 answers with the other families.
      const item = body.readUInt8(0) === Family.inet6 ? toItem(body) : undefined;
      const index = body.readInt32LE(4);
      if (item !== undefined) found.set(index, [...(found.get(index) ?? []), item]);
    }
    return found;
  } finally {
    close(fd);
  }
}

/**
 * By interface index, in the kernel's order: global before link-local, and the newest first. An address that has
 * turned out to be a duplicate is left out. `watchInterfaces` tells of changes.
 */
export const listAddresses6 = (): Map<number, InterfaceAddress6[]> =>
  byInterface(NetlinkType.getAddress, (body) => {
    const values = attributes(body, ADDRESS_HEADER);
    const address = (values.get(Attribute.local) ?? values.get(Attribute.address))?.toString('latin1');
    const flags = body.readUInt8(2);
    if (address === undefined || flags & Flag.duplicate) return undefined;
    return { address, prefixLength: body.readUInt8(1), isTentative: (flags & Flag.tentative) !== 0 };
  });

/** The multicast groups that each interface is in, by its index. */
export const listGroups6 = (): Map<number, Address6[]> =>
  byInterface(NetlinkType.getMulticast, (body) =>
    attributes(body, ADDRESS_HEADER).get(Attribute.multicast)?.toString('latin1'),
  );
