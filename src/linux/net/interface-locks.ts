import { readFileSync } from 'node:fs';
import { Errno, errno, native } from '../libc.js';
import { bind, close, Family, openSocket, SocketType, unixAddress } from './sockets.js';

const getrlimit = native('int getrlimit(int, void *)');
const RLIMIT_NOFILE = 7;

function descriptorLimit(): number {
  const limits = Buffer.alloc(16);
  getrlimit(RLIMIT_NOFILE, limits);
  return limits.readUInt32LE();
}

/** How many UDP sockets have the port, or undefined if /proc is out of reach. */
function socketsOn(port: number): number | undefined {
  const entry = new RegExp(`^ *\\d+: \\w+:${port.toString(16).padStart(4, '0')} `, 'gim');
  const count = (table: string): number | undefined => {
    try {
      return readFileSync(`/proc/net/${table}`, 'latin1').match(entry)?.length ?? 0;
    } catch {
      return undefined;
    }
  };
  const inet = count('udp');
  return inet === undefined ? undefined : inet + (count('udp6') ?? 0);
}

/**
 * Keeps two servers that share a port off one interface. A lock is an abstract Unix socket: it belongs to the network
 * namespace, needs no privilege and no file, and ends with its process.
 */
export class InterfaceLocks {
  private readonly held = new Map<string, number>();
  /** Further locks are only checked: serving every interface matters more than guarding it. */
  private readonly maxHeld = descriptorLimit() / 2;

  /** This process must have the port open, with `ownSockets`. Only servers of one `realm` exclude each other. */
  constructor(
    private readonly port: number,
    private readonly realm = '',
    private readonly ownSockets = (): number => 1,
  ) {}

  /** Holds exactly these locks from now on. Returns those that another server has. */
  hold(keys: ReadonlySet<string>): Set<string> {
    const { held, port } = this;
    for (const [key, fd] of held) {
      if (keys.has(key)) continue;
      close(fd);
      held.delete(key);
    }
    const taken = new Set<string>();
    for (const key of keys) {
      if (held.has(key)) continue;
      const fd = openSocket(Family.unix, SocketType.datagram);
      const name = unixAddress(`@dhcpd-ts/${port}${this.realm}/${key}`);
      const isBound = bind(fd, name, name.length) === 0;
      if (!isBound && errno() === Errno.EADDRINUSE) taken.add(key);
      if (isBound && held.size < this.maxHeld) held.set(key, fd);
      else close(fd);
    }
    // Any user can take such a name. One who does not have the port as well is no server.
    return taken.size > 0 && socketsOn(port) === this.ownSockets() ? new Set() : taken;
  }

  close(): void {
    this.hold(new Set());
  }
}
