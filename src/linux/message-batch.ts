import type { Address } from '../wire/address.js';
import { POINTER_SIZE, pinnedBuffer, writePointer } from './libc.js';
import { Family, INET_ADDRESS_SIZE, Level } from './sockets.js';

export const IP_PKTINFO = 8;

/** The fields of `struct mmsghdr`, each as wide as a pointer. */
const [NAME, NAME_LENGTH, VECTOR, VECTOR_LENGTH, CONTROL, CONTROL_LENGTH, FLAGS, RECEIVED, HEADER_SIZE] = Array.from(
  { length: 9 },
  (_, index) => index * POINTER_SIZE,
) as [number, number, number, number, number, number, number, number, number];
const VECTOR_SIZE = 2 * POINTER_SIZE;
/** A `struct cmsghdr`, then a `struct in_pktinfo`: interface index, local address, destination. */
const PKTINFO = POINTER_SIZE + 8;
const PKTINFO_END = PKTINFO + 12;
const CONTROL_SIZE = 32;
const MSG_TRUNC = 0x20;

/** The memory of one `recvmmsg` or `sendmmsg` call, set up once and used again. */
export class MessageBatch {
  readonly headers: Buffer;
  readonly data: Buffer;
  readonly slots: readonly Buffer[];
  private readonly header: DataView;
  private readonly vector: DataView;
  private readonly name: DataView;
  private readonly control: DataView;

  constructor(
    readonly capacity: number,
    readonly slotSize: number,
  ) {
    const [headers, vectors, names, controls, data] = [
      HEADER_SIZE,
      VECTOR_SIZE,
      INET_ADDRESS_SIZE,
      CONTROL_SIZE,
      slotSize,
    ].map((size) => pinnedBuffer(capacity * size)) as [Buffer, Buffer, Buffer, Buffer, Buffer];
    this.headers = headers;
    this.data = data;
    this.header = new DataView(headers.buffer);
    this.vector = new DataView(vectors.buffer);
    this.name = new DataView(names.buffer);
    this.control = new DataView(controls.buffer);
    this.slots = Array.from({ length: capacity }, (_, index) => {
      const at = index * HEADER_SIZE;
      writePointer(headers, at + NAME, names, index * INET_ADDRESS_SIZE);
      writePointer(headers, at + VECTOR, vectors, index * VECTOR_SIZE);
      writePointer(headers, at + CONTROL, controls, index * CONTROL_SIZE);
      writePointer(vectors, index * VECTOR_SIZE, data, index * slotSize);
      headers.writeUInt32LE(INET_ADDRESS_SIZE, at + NAME_LENGTH);
      headers.writeUInt32LE(1, at + VECTOR_LENGTH);
      this.setLengths(index, slotSize, CONTROL_SIZE);
      return data.subarray(index * slotSize, (index + 1) * slotSize);
    });
  }

  headersFrom(index: number): Buffer {
    return index === 0 ? this.headers : this.headers.subarray(index * HEADER_SIZE);
  }

  /** 0 for a datagram that was cut off. */
  receivedLength(index: number): number {
    const at = index * HEADER_SIZE;
    return this.header.getUint32(at + FLAGS, true) & MSG_TRUNC ? 0 : this.header.getUint32(at + RECEIVED, true);
  }

  peerAddress(index: number): Address {
    return this.name.getUint32(index * INET_ADDRESS_SIZE + 4);
  }

  peerPort(index: number): number {
    return this.name.getUint16(index * INET_ADDRESS_SIZE + 2);
  }

  interfaceIndex(index: number): number {
    return this.control.getInt32(index * CONTROL_SIZE + PKTINFO, true);
  }

  destination(index: number): Address {
    return this.control.getUint32(index * CONTROL_SIZE + PKTINFO + 8);
  }

  /** With an interface index and a source of 0, the routing table decides. */
  address(index: number, length: number, to: Address, port: number, interfaceIndex: number, source: Address): void {
    const name = index * INET_ADDRESS_SIZE;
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

  private setLengths(index: number, data: number, control: number): void {
    this.vector.setUint32(index * VECTOR_SIZE + POINTER_SIZE, data, true);
    this.header.setUint32(index * HEADER_SIZE + CONTROL_LENGTH, control, true);
  }
}
