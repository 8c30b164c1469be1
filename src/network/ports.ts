import { describeError, errorCode } from '../linux/errors.js';
import { FrameSocket } from '../linux/net/frame-socket.js';
import { type PortUse, UdpSocket } from '../linux/net/udp-socket.js';
import type { Address } from '../wire/address.js';

/** What IPv4 requests are read from. The host's firewall applies only to `udp`. */
export type SocketKind = 'packet' | 'udp';

/** What to do about a port that cannot be opened. */
export function cannotBind(port: number, error: unknown): Error {
  const advice: Record<string, string> = {
    EACCES: 'Run as root, or grant the capabilities CAP_NET_BIND_SERVICE and CAP_NET_RAW.',
    EADDRINUSE: `Another DHCP server or relay is running: find it with "ss -ulpn sport = :${port}", and stop it.`,
    EAFNOSUPPORT: 'IPv6 is turned off in the kernel.',
  };
  const cause = describeError(error).replace(/^bind: /, '');
  return new Error(`Can't bind to UDP port ${port}: ${cause}. ${advice[errorCode(error) ?? ''] ?? ''}`.trimEnd(), {
    cause: error,
  });
}

/** Opens a DHCP port, or throws an error that says what to do. */
export function openPort(address: Address, port: number, interfaces: readonly string[], use?: PortUse): UdpSocket {
  try {
    return new UdpSocket(address, port, interfaces, use);
  } catch (error) {
    throw cannotBind(port, error);
  }
}

/** Undefined without CAP_NET_RAW. */
export function openFrameSocket(): FrameSocket | undefined {
  try {
    return new FrameSocket();
  } catch {
    return undefined;
  }
}

/** The kind of socket that is wanted, unless that needs CAP_NET_RAW and it is missing. */
export function usableSocket(wanted: SocketKind = 'packet'): SocketKind {
  const probe = openFrameSocket();
  probe?.close();
  return probe ? wanted : 'udp';
}
