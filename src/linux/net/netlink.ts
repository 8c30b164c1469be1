import { check, SystemError } from '../libc.js';
import { recvfrom, sendto } from './sockets.js';

// rtnetlink(7). The kernel answers while a request is being sent, so nothing here waits.

export const NetlinkType = {
  error: 2,
  done: 3,
  getLink: 18,
  getAddress: 22,
  newRoute: 24,
  deleteRoute: 25,
  getRoute: 26,
  getMulticast: 58,
} as const;
export const NetlinkFlag = {
  request: 1,
  ack: 4,
  replace: 0x100,
  exclusive: 0x200,
  dump: 0x300,
  create: 0x400,
} as const;

const HEADER = 16;
const ATTRIBUTE_HEADER = 4;
const ATTRIBUTE_TYPE = 0x3fff;

const aligned = (length: number): number => (length + 3) & ~3;
const scratch = Buffer.alloc(1 << 16);

/** Sends a request, and returns the bodies of its answers. Throws a `SystemError` if it is refused. */
function exchange(fd: number, type: number, flags: number, body: Buffer): Buffer[] {
  const message = Buffer.concat([Buffer.alloc(HEADER), body]);
  message.writeUInt32LE(message.length, 0);
  message.writeUInt16LE(type, 4);
  message.writeUInt16LE(NetlinkFlag.request | flags, 6);
  check(sendto(fd, message, message.length, 0, null, 0), 'netlink');
  const bodies: Buffer[] = [];
  for (;;) {
    const length = check(recvfrom(fd, scratch, scratch.length, 0, null, null), 'netlink');
    const reply = Buffer.from(scratch.subarray(0, length));
    for (let at = 0; at + HEADER <= length; at += aligned(reply.readUInt32LE(at))) {
      if (reply.readUInt16LE(at + 4) === NetlinkType.done) return bodies;
      if (reply.readUInt16LE(at + 4) === NetlinkType.error) {
        // Error 0 is the acknowledgement.
        if (reply.readInt32LE(at + HEADER) === 0) return bodies;
        throw new SystemError('netlink', -reply.readInt32LE(at + HEADER));
      }
      bodies.push(reply.subarray(at + HEADER, at + reply.readUInt32LE(at)));
    }
  }
}

export const dump = (fd: number, type: number, header: Buffer): Buffer[] =>
  exchange(fd, type, NetlinkFlag.dump, header);

export const request = (fd: number, type: number, flags: number, body: Buffer): Buffer[] =>
  exchange(fd, type, NetlinkFlag.ack | flags, body);

/** The header of a request that names nothing but an address family. */
export const familyHeader = (family: number, size: number): Buffer => Buffer.alloc(size).fill(family, 0, 1);

export function attributes(body: Buffer, start: number): Map<number, Buffer> {
  const found = new Map<number, Buffer>();
  for (let at = start; at + 4 <= body.length && body.readUInt16LE(at) >= 4; at += aligned(body.readUInt16LE(at))) {
    found.set(body.readUInt16LE(at + 2) & ATTRIBUTE_TYPE, body.subarray(at + 4, at + body.readUInt16LE(at)));
  }
  return found;
}

/** A number takes 32 bits. */
export function attribute(type: number, value: string | number): Buffer {
  const length = ATTRIBUTE_HEADER + (typeof value === 'number' ? 4 : value.length);
  const encoded = Buffer.alloc(aligned(length));
  encoded.writeUInt16LE(length, 0);
  encoded.writeUInt16LE(type, 2);
  if (typeof value === 'number') encoded.writeUInt32LE(value, ATTRIBUTE_HEADER);
  else encoded.write(value, ATTRIBUTE_HEADER, 'latin1');
  return encoded;
}
