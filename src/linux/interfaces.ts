import { type Address, maskOfPrefix } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { check, Errno, errno, onReadable, SystemError, type Watch } from './libc.js';
import { bind, close, Family, openSocket, recvfrom, SocketType, sendto } from './sockets.js';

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
  /** The primary address first. A label is the interface's name, or an alias such as `eth0:1`. */
  readonly addresses: { readonly address: Address; readonly mask: Address; readonly label: string }[];
}

// rtnetlink(7). Node's own list leaves out interfaces without carrier or address, and has no indexes.
const HEADER = 16;
const Type = { error: 2, done: 3, getLink: 18, getAddress: 22 } as const;
const DUMP_REQUEST = 0x301;
const LINK_AND_ADDRESS_GROUPS = 0x11;
const LinkFlag = { up: 1, broadcast: 2, loopback: 8, running: 0x40 } as const;
const LinkAttribute = { address: 1, name: 3, mtu: 4 } as const;
const AddressAttribute = { local: 2, label: 3 } as const;
const LINK_HEADER = 16;
const ADDRESS_HEADER = 8;
const ARPHRD_ETHER = 1;

const aligned = (length: number): number => (length + 3) & ~3;
const text = (value: Buffer | undefined): string => value?.toString().replace(/\0.*/s, '') ?? '';

function dump(fd: number, type: number, family: number): Buffer[] {
  const request = Buffer.alloc(HEADER + LINK_HEADER);
  request.writeUInt32LE(request.length, 0);
  request.writeUInt16LE(type, 4);
  request.writeUInt16LE(DUMP_REQUEST, 6);
  request.writeUInt8(family, HEADER);
  check(sendto(fd, request, request.length, 0, null, 0), 'netlink');
  const bodies: Buffer[] = [];
  for (;;) {
    const reply = Buffer.alloc(1 << 16);
    const length = check(recvfrom(fd, reply, reply.length, 0, null, null), 'netlink');
    for (let at = 0; at + HEADER <= length; at += aligned(reply.readUInt32LE(at))) {
      if (reply.readUInt16LE(at + 4) === Type.done) return bodies;
      if (reply.readUInt16LE(at + 4) === Type.error) throw new SystemError('netlink', -reply.readInt32LE(at + HEADER));
      bodies.push(reply.subarray(at + HEADER, at + reply.readUInt32LE(at)));
    }
  }
}

function attributes(body: Buffer, start: number): Map<number, Buffer> {
  const found = new Map<number, Buffer>();
  for (let at = start; at + 4 <= body.length && body.readUInt16LE(at) >= 4; at += aligned(body.readUInt16LE(at))) {
    found.set(body.readUInt16LE(at + 2), body.subarray(at + 4, at + body.readUInt16LE(at)));
  }
  return found;
}

function toInterface(body: Buffer): NetworkInterface {
  const values = attributes(body, LINK_HEADER);
  const has = (flag: number): boolean => (body.readUInt32LE(8) & flag) !== 0;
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
    addresses: [],
  };
}

export function listInterfaces(): NetworkInterface[] {
  const fd = openSocket(Family.netlink, SocketType.raw);
  try {
    const byIndex = new Map(dump(fd, Type.getLink, 0).map((body) => [body.readInt32LE(4), toInterface(body)]));
    for (const body of dump(fd, Type.getAddress, Family.inet)) {
      const values = attributes(body, ADDRESS_HEADER);
      const address = values.get(AddressAttribute.local)?.readUInt32BE();
      if (address === undefined) continue;
      const label = text(values.get(AddressAttribute.label));
      byIndex.get(body.readInt32LE(4))?.addresses.push({ address, mask: maskOfPrefix(body.readUInt8(1)), label });
    }
    return [...byIndex.values()];
  } finally {
    close(fd);
  }
}

/** Calls back when an interface or an IPv4 address has come, gone or changed. */
export function watchInterfaces(onChange: () => void): Watch {
  const fd = openSocket(Family.netlink, SocketType.raw);
  const name = Buffer.alloc(12);
  name.writeUInt16LE(Family.netlink, 0);
  name.writeUInt32LE(LINK_AND_ADDRESS_GROUPS, 8);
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
