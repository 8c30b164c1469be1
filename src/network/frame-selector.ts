import { Offset } from '../dhcp4/packet/message.js';
import type { NetworkInterface } from '../linux/net/interfaces.js';
import { type Frame, PacketType } from '../linux/net/packet-socket.js';
import { type Address, BROADCAST } from '../wire/address.js';
import { readUint32 } from '../wire/bytes.js';

const COPY_WINDOW_MS = 1000;
const MAX_REMEMBERED = 1024;

/** Interfaces that are stacked on each other, and so receive the same frames: ports, their master and macvlans. */
interface Stack {
  /** How many of them frames are taken from. */
  listenedTo: number;
  served: number;
}

interface Device {
  readonly stack: Stack;
  /** Undefined if it is not served. */
  readonly network: string | undefined;
  readonly isLoopback: boolean;
  readonly isPort: boolean;
  readonly isParent: boolean;
  /** A port whose frames are left to its master. */
  readonly isIgnored: boolean;
}

/** Picks, from all that a packet socket receives, one copy of each datagram that is meant for this machine. */
export class FrameSelector {
  private readonly devices = new Map<number, Device>();
  private readonly owners = new Map<Address, number>();
  private readonly broadcasts = new Set<Address>([BROADCAST]);
  private readonly recent = new Map<string, { interfaceIndex: number; time: number }>();

  /** `networkOf` gives equal names for interfaces that serve one network, and undefined for one that is not served. */
  constructor(interfaces: readonly NetworkInterface[], networkOf: (device: NetworkInterface) => string | undefined) {
    const byIndex = new Map(interfaces.map((device) => [device.index, device]));
    const parents = new Set(interfaces.map(({ parent }) => parent));
    const stacks = new Map<number, Stack>();
    const rootOf = (device: NetworkInterface): number => {
      const next = byIndex.get(device.parent || device.master);
      return next ? rootOf(next) : device.index;
    };
    const hasServedMaster = (device: NetworkInterface): boolean => {
      const master = byIndex.get(device.master);
      return master !== undefined && (networkOf(master) !== undefined || hasServedMaster(master));
    };
    for (const device of interfaces) {
      const { index, isLoopback, master, addresses } = device;
      const network = networkOf(device);
      const stack = stacks.get(rootOf(device)) ?? { listenedTo: 0, served: 0 };
      stacks.set(rootOf(device), stack);
      if (network !== undefined) stack.served++;
      const [isPort, isParent] = [master !== 0, parents.has(index)];
      const isIgnored = network === undefined ? isPort : hasServedMaster(device);
      if (!isIgnored) stack.listenedTo++;
      this.devices.set(index, { stack, network, isLoopback, isPort, isParent, isIgnored });
      for (const { address, mask, broadcast } of addresses) {
        if (network !== undefined || !this.owners.has(address)) this.owners.set(address, index);
        if (~mask >>> 0 > 1) this.broadcasts.add((address | ~mask) >>> 0);
        if (broadcast) this.broadcasts.add(broadcast);
      }
    }
  }

  /** The interface that the frame counts as received on, which need not be a served one. Undefined to ignore it. */
  interfaceFor(frame: Frame): number | undefined {
    const device = this.devices.get(frame.interfaceIndex);
    if (!device || device.isIgnored) return undefined;
    const index = this.addressee(frame, device);
    return index !== undefined && device.stack.listenedTo > 1 && this.isCopy(frame, device) ? undefined : index;
  }

  /** Whether the frame was given to this machine as a router. */
  isInTransit({ interfaceIndex, packetType, destination }: Frame): boolean {
    const device = this.devices.get(interfaceIndex);
    if (!device || device.isLoopback || device.isIgnored) return false;
    return packetType === PacketType.host && !this.owners.has(destination) && !this.broadcasts.has(destination);
  }

  private addressee({ interfaceIndex, packetType, source, destination }: Frame, device: Device): number | undefined {
    const owner = this.owners.get(destination);
    // What a local program sends to an interface's address travels over the loopback.
    if (device.isLoopback) return owner ?? interfaceIndex;
    const isServed = device.network !== undefined;
    switch (packetType) {
      case PacketType.host:
        if (owner === undefined) return this.broadcasts.has(destination) ? interfaceIndex : undefined;
        return !isServed && this.isServedIn(device.stack, owner) ? owner : interfaceIndex;
      case PacketType.otherHost:
        // A master or a macvlan has a hardware address of its own.
        if (!isServed || !(device.isPort || device.isParent) || owner === undefined) return undefined;
        return this.isServedIn(device.stack, owner) ? owner : interfaceIndex;
      case PacketType.outgoing: {
        // A broadcast that leaves by a port or by a macvlan's parent may be another machine's.
        const isOwn = this.owners.has(source) || (source === 0 && device.stack.served === 1);
        return isServed && isOwn && !device.isPort ? interfaceIndex : undefined;
      }
      default:
        return isServed || device.stack.served === 0 ? interfaceIndex : undefined;
    }
  }

  private isServedIn(stack: Stack, interfaceIndex: number): boolean {
    const device = this.devices.get(interfaceIndex);
    return device?.stack === stack && device.network !== undefined;
  }

  /** A retransmission comes on the same interface first, and a copy on another. */
  private isCopy({ data, interfaceIndex, packetType }: Frame, { network }: Device): boolean {
    const { recent } = this;
    // Each network on the wire may answer a client's broadcast.
    const isForEach = packetType === PacketType.broadcast && readUint32(data, Offset.giaddr) === 0;
    const key = isForEach ? `${network}\0${data}` : data;
    const time = performance.now();
    const first = recent.get(key);
    const isSibling =
      first && this.devices.get(first.interfaceIndex)?.stack === this.devices.get(interfaceIndex)?.stack;
    if (isSibling && first.interfaceIndex !== interfaceIndex && time - first.time < COPY_WINDOW_MS) return true;
    recent.delete(key);
    recent.set(key, { interfaceIndex, time });
    if (recent.size > MAX_REMEMBERED) recent.delete(recent.keys().next().value as string);
    return false;
  }
}
