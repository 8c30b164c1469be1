import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { BOOTREQUEST, Offset } from '../wire/message.js';
import { check, onReadable, POINTER_SIZE, pinnedBuffer, type Watch, writePointer } from './libc.js';
import { bind, close, Family, Level, openSocket, recvfrom, SocketType, setsockopt } from './sockets.js';

const SO_ATTACH_FILTER = 26;
const ETHERTYPE_IP = 0x0800;
const LINK_ADDRESS_SIZE = 20;
const UDP_HEADER = 8;
const READS_PER_TURN = 64;
const MAX_PACKET = 4096;

// Classic BPF: see the kernel's Documentation/networking/filter.rst.
const Load = { word: 0x20, half: 0x28, byte: 0x30, udpWord: 0x40, udpHalf: 0x48, udpByte: 0x50 } as const;
const [LOAD_HEADER_LENGTH, IF_EQUAL, IF_ANY_BIT, RETURN] = [0xb1, 0x15, 0x45, 0x06];
const PACKET_TYPE = 0xfffff004;
const [TO_THIS_HOST, UDP, FRAGMENT_BITS] = [0, 17, 0x3fff];

/** A program that passes a whole UDP datagram with a request from a client, in a frame that is for this machine. */
function filterFor(port: number): Buffer {
  const conditions = [
    [Load.byte, 9, IF_EQUAL, UDP],
    [Load.udpHalf, 2, IF_EQUAL, port],
    [Load.half, 6, IF_ANY_BIT, FRAGMENT_BITS],
    [Load.word, PACKET_TYPE, IF_EQUAL, TO_THIS_HOST],
    [Load.udpByte, UDP_HEADER + Offset.op, IF_EQUAL, BOOTREQUEST],
    [Load.udpWord, UDP_HEADER + Offset.giaddr, IF_EQUAL, 0],
  ] as const;
  const instructions: (readonly [code: number, ifTrue: number, ifFalse: number, operand: number])[] = [
    [LOAD_HEADER_LENGTH, 0, 0, 0],
  ];
  for (const [index, [load, offset, test, operand]] of conditions.entries()) {
    const toRefusal = (conditions.length - index) * 2 - 1;
    instructions.push(
      [load, 0, 0, offset],
      test === IF_EQUAL ? [test, 0, toRefusal, operand] : [test, toRefusal, 0, operand],
    );
  }
  instructions.push([RETURN, 0, 0, MAX_PACKET], [RETURN, 0, 0, 0]);

  // A `struct sock_fprog`, followed by what it points to.
  const start = 2 * POINTER_SIZE;
  const program = pinnedBuffer(start + instructions.length * 8);
  program.writeUInt16LE(instructions.length);
  writePointer(program, POINTER_SIZE, program, start);
  for (const [index, [code, ifTrue, ifFalse, operand]] of instructions.entries()) {
    program.set([code, 0, ifTrue, ifFalse], start + index * 8);
    program.writeUInt32LE(operand, start + index * 8 + 4);
  }
  return program;
}

export interface TransitRequest {
  readonly data: Bytes;
  readonly destination: Address;
  readonly interfaceIndex: number;
}

/**
 * Hears the requests that clients send to a server's address with this machine as their router, which no UDP socket
 * gets. Needs CAP_NET_RAW.
 */
export class TransitSocket {
  // With protocol 0 it receives nothing until the filter is in place.
  private readonly fd = openSocket(Family.packet, SocketType.datagram);
  private watch: Watch | undefined;

  constructor(port: number) {
    check(setsockopt(this.fd, Level.socket, SO_ATTACH_FILTER, filterFor(port), 2 * POINTER_SIZE), 'socket filter');
    const name = Buffer.alloc(LINK_ADDRESS_SIZE);
    name.writeUInt16LE(Family.packet, 0);
    name.writeUInt16BE(ETHERTYPE_IP, 2);
    check(bind(this.fd, name, name.length), 'bind');
  }

  listen(onRequest: (request: TransitRequest) => void, endOfBatch: () => void): void {
    const [packet, from, fromLength] = [Buffer.alloc(MAX_PACKET), Buffer.alloc(LINK_ADDRESS_SIZE), Buffer.alloc(4)];
    this.watch = onReadable(this.fd, () => {
      for (let reads = 0; reads < READS_PER_TURN; reads++) {
        fromLength.writeUInt32LE(LINK_ADDRESS_SIZE);
        const length = recvfrom(this.fd, packet, packet.length, 0, from, fromLength);
        if (length < 0) break;
        const udp = (packet.readUInt8(0) & 15) * 4;
        const end = udp + packet.readUInt16BE(udp + 4);
        if (end > length) continue;
        const data = packet.toString('latin1', udp + UDP_HEADER, end);
        onRequest({ data, destination: packet.readUInt32BE(16), interfaceIndex: from.readInt32LE(4) });
      }
      endOfBatch();
    });
  }

  close(): void {
    this.watch?.close();
    close(this.fd);
  }
}
