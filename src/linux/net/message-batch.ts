import type { Address } from '../../wire/address.js';
import { type Address6, address6Of } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { native, POINTER_SIZE, pinnedBuffer, SystemError, writePointer } from '../libc.js';
import { Family, Level, LINK_ADDRESS_SIZE } from './sockets.js';

const recvmmsg = native('int recvmmsg(int, void *, unsigned int, int, void *)');
const sendmmsg = native('int sendmmsg(int, void *, unsigned int, int)');

export const IP_PKTINFO = 8;
const IPV6_PKTINFO = 50;
export const ETHERTYPE_IP = 0x0800;

/** The fields of `struct mmsghdr`, each as wide as a pointer. */
const [NAME, NAME_LENGTH, VECTOR, VECTOR_LENGTH, CONTROL, CONTROL_LENGTH, FLAGS, RECEIVED, HEADER_SIZE] = Array.from(
  { length: 9 },
  (_, index) => index * POINTER_SIZE,
) as [number, number, number, number, number, number, number, number, number];
const VECTOR_SIZE = 2 * POINTER_SIZE;
/** A `struct cmsghdr`, then a `struct in_pktinfo`: interface index, local address, destination. */
const PKTINFO = POINTER_SIZE + 8;
const PKTINFO_END = PKTINFO + 12;
/** A `struct in6_pktinfo` has the local address, then the interface index. */
const PKTINFO6_INTERFACE = PKTINFO + 16;
const PKTINFO6_END = PKTINFO + 20;
/** Where the address is in a `struct sockaddr_in6`. */
const NAME6_ADDRESS = 8;
/** On a packet socket, a `struct tpacket_auxdata` comes instead. It starts with the frame's status. */
const FRAME_STATUS = PKTINFO;
const FRAME_VLAN_TAG = PKTINFO + 16;
const CHECKSUM_NOT_READY = 0x08;
const CHECKSUM_VALID = 0x80;
const CONTROL_SIZE = 40;
/** The fields of `struct sockaddr_ll`. */
const LinkName = { etherType: 2, interfaceIndex: 4, packetType: 10, addressLength: 11, address: 12 } as const;
/** Room for the longest hardware address: the kernel writes a name's length back, and the next call goes by that. */
const NAME_SIZE = 48;
const MSG_TRUNC = 0x20;

const address6In = (view: DataView, at: number): Address6 =>
  address6Of(view.getInt32(at), view.getInt32(at + 4), view.getInt32(at + 8), view.getInt32(at + 12));

/** The memory of one `recvmmsg` or `sendmmsg` call, set up once and used again. */
export class MessageBatch {
  private readonly headers: Buffer;
  private readonly names: Buffer;
  private readonly controls: Buffer;
  readonly data: Buffer;
  readonly slots: readonly Buffer[];
  private readonly header: DataView;
  private readonly vector: DataView;
  private readonly name: DataView;
  private readonly control: DataView;

  constructor(
    readonly capacity: number,
    readonly slotSize: number,
    nameLength = LINK_ADDRESS_SIZE,
  ) {
    const [headers, vectors, names, controls, data] = [HEADER_SIZE, VECTOR_SIZE, NAME_SIZE, CONTROL_SIZE, slotSize].map(
      (size) => pinnedBuffer(capacity * size),
    ) as [Buffer, Buffer, Buffer, Buffer, Buffer];
    this.headers = headers;
    this.names = names;
    this.controls = controls;
    this.data = data;
    this.header = new DataView(headers.buffer);
    this.vector = new DataView(vectors.buffer);
    this.name = new DataView(names.buffer);
    this.control = new DataView(controls.buffer);
    this.slots = Array.from({ length: capacity }, (_, index) => {
      const at = index * HEADER_SIZE;
      writePointer(headers, at + NAME, names, index * NAME_SIZE);
      writePointer(headers, at + VECTOR, vectors, index * VECTOR_SIZE);
      writePointer(headers, at + CONTROL, controls, index * CONTROL_SIZE);
      writePointer(vectors, index * VECTOR_SIZE, data, index * slotSize);
      headers.writeUInt32LE(nameLength, at + NAME_LENGTH);
      headers.writeUInt32LE(1, at + VECTOR_LENGTH);
      this.setLengths(index, slotSize, CONTROL_SIZE);
      return data.subarray(index * slotSize, (index + 1) * slotSize);
    });
  }

  /** How many slots were filled. */
  receive(fd: number): number {
    return Math.max(recvmmsg(fd, this.headers, this.capacity, 0, null), 0);
  }

  /** Sends the first `count` slots. One that fails does not take the rest with it. */
  send(fd: number, count: number, onError: (error: SystemError, index: number) => void): void {
    for (let next = 0; next < count; ) {
      const sent = sendmmsg(fd, next === 0 ? this.headers : this.headers.subarray(next * HEADER_SIZE), count - next, 0);
      if (sent <= 0) onError(new SystemError('send'), next);
      next += Math.max(sent, 1);
    }
  }

  /** 0 for a datagram that was cut off. */
  receivedLength(index: number): number {
    const at = index * HEADER_SIZE;
    return this.header.getUint32(at + FLAGS, true) & MSG_TRUNC ? 0 : this.header.getUint32(at + RECEIVED, true);
  }

  peerAddress(index: number): Address {
    return this.name.getUint32(index * NAME_SIZE + 4);
  }

  peerPort(index: number): number {
    return this.name.getUint16(index * NAME_SIZE + 2);
  }

  interfaceIndex(index: number): number {
    return this.control.getInt32(index * CONTROL_SIZE + PKTINFO, true);
  }

  destination(index: number): Address {
    return this.control.getUint32(index * CONTROL_SIZE + PKTINFO + 8);
  }

  peerAddress6(index: number): Address6 {
    return address6In(this.name, index * NAME_SIZE + NAME6_ADDRESS);
  }

  interfaceIndex6(index: number): number {
    return this.control.getInt32(index * CONTROL_SIZE + PKTINFO6_INTERFACE, true);
  }

  destination6(index: number): Address6 {
    return address6In(this.control, index * CONTROL_SIZE + PKTINFO);
  }

  /** The sender's hardware address. */
  frameSource(index: number): Bytes {
    const at = index * NAME_SIZE + LinkName.address;
    return this.names.toString('latin1', at, at + this.name.getUint8(index * NAME_SIZE + LinkName.addressLength));
  }

  frameInterface(index: number): number {
    return this.name.getInt32(index * NAME_SIZE + LinkName.interfaceIndex, true);
  }

  etherType(index: number): number {
    return this.name.getUint16(index * NAME_SIZE + LinkName.etherType);
  }

  /** The tag that the kernel has taken off the frame, or 0. */
  vlanTag(index: number): number {
    return this.control.getUint16(index * CONTROL_SIZE + FRAME_VLAN_TAG, true);
  }

  packetType(index: number): number {
    return this.name.getUint8(index * NAME_SIZE + LinkName.packetType);
  }

  /** Whether a network card has verified the frame's UDP checksum, or a virtual one has left it unfinished. */
  isChecksumOffloaded(index: number): boolean {
    const status = this.control.getUint32(index * CONTROL_SIZE + FRAME_STATUS, true);
    return (status & (CHECKSUM_NOT_READY | CHECKSUM_VALID)) !== 0;
  }

  addressFrame(index: number, length: number, interfaceIndex: number, hardwareAddress: Bytes): void {
    const name = index * NAME_SIZE;
    this.name.setUint16(name, Family.packet, true);
    this.name.setUint16(name + LinkName.etherType, ETHERTYPE_IP);
    this.name.setInt32(name + LinkName.interfaceIndex, interfaceIndex, true);
    this.name.setUint8(name + LinkName.addressLength, hardwareAddress.length);
    for (let at = 0; at < hardwareAddress.length; at++)
      this.name.setUint8(name + LinkName.address + at, hardwareAddress.charCodeAt(at));
    this.setLengths(index, length, 0);
  }

  /** With an interface index and a source of 0, the routing table decides. */
  address(index: number, length: number, to: Address, port: number, interfaceIndex: number, source: Address): void {
    const name = index * NAME_SIZE;
    this.name.setUint16(name, Family.inet, true);
    this.name.setUint16(name + 2, port);
    this.name.setUint32(name + 4, to);
    const isSteered = interfaceIndex !== 0 || source !== 0;
    this.setLengths(index, length, isSteered ? PKTINFO_END : 0);
    if (!isSteered) return;
    const at = index * CONTROL_SIZE;
    this.control.setUint32(at, PKTINFO_END, true);
    this.control.setInt32(at + POINTER_SIZE, Level.ip, true);
    this.control.setInt32(at + POINTER_SIZE + 4, IP_PKTINFO, true);
    this.control.setInt32(at + PKTINFO, interfaceIndex, true);
    this.control.setUint32(at + PKTINFO + 4, source);
  }

  /** With an interface index of 0 and the unspecified source, the routing table decides. */
  address6(index: number, length: number, to: Address6, port: number, interfaceIndex: number, source: Address6): void {
    const name = index * NAME_SIZE;
    const at = index * CONTROL_SIZE;
    this.name.setUint16(name, Family.inet6, true);
    this.name.setUint16(name + 2, port);
    this.control.setUint32(at, PKTINFO6_END, true);
    this.control.setInt32(at + POINTER_SIZE, Level.ipv6, true);
    this.control.setInt32(at + POINTER_SIZE + 4, IPV6_PKTINFO, true);
    this.control.setInt32(at + PKTINFO6_INTERFACE, interfaceIndex, true);
    for (let byte = 0; byte < 16; byte++) {
      this.names[name + NAME6_ADDRESS + byte] = to.charCodeAt(byte);
      this.controls[at + PKTINFO + byte] = source.charCodeAt(byte);
    }
    this.setLengths(index, length, PKTINFO6_END);
  }

  private setLengths(index: number, data: number, control: number): void {
    this.vector.setUint32(index * VECTOR_SIZE + POINTER_SIZE, data, true);
    this.header.setUint32(index * HEADER_SIZE + CONTROL_LENGTH, control, true);
  }
}
