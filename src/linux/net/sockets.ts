import type { Address } from '../../wire/address.js';
import { check, native } from '../libc.js';

export const Family = { unix: 1, inet: 2, inet6: 10, netlink: 16, packet: 17 } as const;
export const SocketType = { datagram: 2, raw: 3 } as const;
export const Level = { ip: 0, socket: 1, ipv6: 41, raw: 255, packet: 263 } as const;
export const SocketOption = {
  reuseAddress: 2,
  broadcast: 6,
  sendBuffer: 7,
  receiveBuffer: 8,
  reusePort: 15,
  bindToDevice: 25,
  forceSendBuffer: 32,
  forceReceiveBuffer: 33,
  memoryInfo: 55,
} as const;
export const Ipv6Option = {
  multicastHops: 18,
  joinGroup: 20,
  leaveGroup: 21,
  only: 26,
  multicastAll: 29,
  receivePacketInfo: 49,
} as const;
export const INET_ADDRESS_SIZE = 16;
export const INET6_ADDRESS_SIZE = 28;
export const LINK_ADDRESS_SIZE = 20;

const NONBLOCK_AND_CLOEXEC = 0o4000 | 0o2000000;

const socket = native('int socket(int, int, int)');
export const setsockopt = native('int setsockopt(int, int, int, const void *, uint32_t)');
export const getsockopt = native('int getsockopt(int, int, int, void *, void *)');
export const bind = native('int bind(int, const void *, uint32_t)');
export const connect = native('int connect(int, const void *, uint32_t)');
export const sendto = native('int sendto(int, const void *, size_t, int, const void *, uint32_t)');
export const recvfrom = native('int recvfrom(int, void *, size_t, int, void *, void *)');
export const close = native('int close(int)');

/** It never blocks, and no child process inherits it. */
export const openSocket = (family: number, type: number, protocol = 0): number =>
  check(socket(family, type | NONBLOCK_AND_CLOEXEC, protocol), 'socket');

export function setIntegerOption(fd: number, level: number, option: number, value: number): boolean {
  return setsockopt(fd, level, option, new Uint8Array(Int32Array.of(value).buffer), 4) === 0;
}

/** Without privileges, the system's limit applies. */
export function enlargeBuffers(fd: number, bytes: number): void {
  const set = (option: number): boolean => setIntegerOption(fd, Level.socket, option, bytes);
  if (!set(SocketOption.forceReceiveBuffer)) set(SocketOption.receiveBuffer);
  if (!set(SocketOption.forceSendBuffer)) set(SocketOption.sendBuffer);
}

export function isHalfFull(fd: number): boolean {
  const info = new Uint32Array(2);
  const length = new Uint8Array(Uint32Array.of(info.byteLength).buffer);
  getsockopt(fd, Level.socket, SocketOption.memoryInfo, new Uint8Array(info.buffer), length);
  const [used = 0, size = 0] = info;
  return used * 2 > size;
}

export function inetAddress(address: Address, port: number): Buffer {
  const name = Buffer.alloc(INET_ADDRESS_SIZE);
  name.writeUInt16LE(Family.inet, 0);
  name.writeUInt16BE(port, 2);
  name.writeUInt32BE(address, 4);
  return name;
}

/** Any address of either family, for an IPv6 socket. */
export function anyInet6Address(port: number): Buffer {
  const name = Buffer.alloc(INET6_ADDRESS_SIZE);
  name.writeUInt16LE(Family.inet6, 0);
  name.writeUInt16BE(port, 2);
  return name;
}

/** A path that starts with `@` is in the abstract namespace. */
export function unixAddress(path: string): Buffer {
  const name = Buffer.from(`\0\0${path.replace(/^@/, '\0')}`);
  name.writeUInt16LE(Family.unix, 0);
  return name;
}
