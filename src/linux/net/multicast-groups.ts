import type { Address6 } from '../../wire/address6.js';
import { SystemError } from '../libc.js';
import { listGroups6 } from './addresses6.js';
import { close, Family, Ipv6Option, Level, openSocket, SocketType, setsockopt } from './sockets.js';

export interface Membership {
  readonly group: Address6;
  readonly interfaceIndex: number;
}

export interface FailedJoin extends Membership {
  readonly error: SystemError;
}

const keyOf = ({ group, interfaceIndex }: Membership): string => group + interfaceIndex;

function change(fd: number, option: number, { group, interfaceIndex }: Membership): SystemError | undefined {
  const request = Buffer.alloc(20);
  request.write(group, 'latin1');
  request.writeInt32LE(interfaceIndex, 16);
  return setsockopt(fd, Level.ipv6, option, request, request.length) === 0 ? undefined : new SystemError('join');
}

/**
 * Keeps interfaces in IPv6 multicast groups. net.core.optmem_max limits the memberships of one socket, so they are
 * spread over idle sockets. That is enough: a socket that is bound to a port hears every group that the machine is in.
 */
export class MulticastGroups {
  private readonly sockets: number[] = [];
  private readonly joined = new Map<string, Membership & { readonly fd: number }>();

  /** Joins these, and leaves all others. Call it after each change of the interfaces; it tries failed joins again. */
  set(memberships: readonly Membership[]): FailedJoin[] {
    const wanted = new Set(memberships.map(keyOf));
    const actual = listGroups6();
    for (const [key, membership] of this.joined) {
      // An interface that loses IPv6 for a moment forgets its groups, though the socket remembers them.
      if (wanted.has(key) && actual.get(membership.interfaceIndex)?.includes(membership.group)) continue;
      change(membership.fd, Ipv6Option.leaveGroup, membership);
      this.joined.delete(key);
    }
    return memberships.flatMap((membership) => {
      const error = this.joined.has(keyOf(membership)) ? undefined : this.join(membership);
      return error ? [{ ...membership, error }] : [];
    });
  }

  close(): void {
    for (const fd of this.sockets.splice(0)) close(fd);
    this.joined.clear();
  }

  private join(membership: Membership): SystemError | undefined {
    const joinOn = (fd: number): SystemError | undefined => {
      const error = change(fd, Ipv6Option.joinGroup, membership);
      if (!error) this.joined.set(keyOf(membership), { ...membership, fd });
      return error;
    };
    for (const fd of this.sockets) {
      const error = joinOn(fd);
      if (error?.code !== 'ENOMEM') return error;
    }
    const fd = openSocket(Family.inet6, SocketType.datagram);
    const error = joinOn(fd);
    if (error) close(fd);
    else this.sockets.unshift(fd);
    return error;
  }
}
