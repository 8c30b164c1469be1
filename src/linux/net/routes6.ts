import type { Address6, Prefix6 } from '../../wire/address6.js';
import { SystemError } from '../libc.js';
import { attribute, attributes, dump, NetlinkFlag, NetlinkType, request } from './netlink.js';
import { close, Family, openSocket, SocketType, setIntegerOption } from './sockets.js';

export interface Route6 {
  readonly prefix: Prefix6;
  readonly nextHop: Address6;
  readonly interfaceIndex: number;
  /** The seconds until the kernel stops using it, or `Infinity`. */
  readonly lifetime: number;
}

/** The fields of `struct rtmsg`. */
const Field = { family: 0, length: 1, table: 4, protocol: 5, type: 7, flags: 8, end: 12 } as const;
const Attribute = { destination: 1, interface: 4, gateway: 5, metric: 6, cacheInfo: 12, expires: 23 } as const;
const MAIN_TABLE = 254;
const PROTOCOL_DHCP = 16;
const UNICAST = 1;
const RTM_F_FIB_MATCH = 0x2000;
const SOL_NETLINK = 270;
const NETLINK_GET_STRICT_CHK = 12;
const CACHE_INFO_EXPIRES = 8;
const TICKS_PER_SECOND = 100;

function header(prefixLength: number): Buffer {
  const fields = Buffer.alloc(Field.end);
  fields.set([Family.inet6, prefixLength]);
  fields[Field.table] = MAIN_TABLE;
  fields[Field.protocol] = PROTOCOL_DHCP;
  fields[Field.type] = UNICAST;
  return fields;
}

/** False if the kernel answers with that error. */
function succeeds(action: () => unknown, expected: string): boolean {
  try {
    action();
    return true;
  } catch (error) {
    if (error instanceof SystemError && error.code === expected) return false;
    throw error;
  }
}

/** The IPv6 routes of the main table that have the protocol `dhcp` and one metric. It changes no others. */
export class RouteTable6 {
  private readonly fd = openSocket(Family.netlink, SocketType.raw);

  constructor(private readonly metric: number) {
    // Lets the kernel filter a list, which may hold a full BGP table.
    setIntegerOption(this.fd, SOL_NETLINK, NETLINK_GET_STRICT_CHK, 1);
  }

  list(): Route6[] {
    return dump(this.fd, NetlinkType.getRoute, header(0)).flatMap((body) => this.ownRoute(body) ?? []);
  }

  /** Adds a route, or changes the one that its prefix has. Throws EEXIST if another program's is in its place. */
  set(route: Route6): void {
    const { prefix, lifetime } = route;
    const expiry = Number.isFinite(lifetime) ? [attribute(Attribute.expires, lifetime)] : [];
    const body = Buffer.concat([...this.key(prefix, route), ...expiry]);
    const add = (flag: number): unknown => request(this.fd, NetlinkType.newRoute, NetlinkFlag.create | flag, body);
    if (succeeds(() => add(NetlinkFlag.exclusive), 'EEXIST')) return;
    // Replacing leaves no gap, but takes any route of the same metric. Deleting goes by the protocol too.
    if (this.isInUse(prefix)) add(NetlinkFlag.replace);
    else {
      this.delete(prefix);
      add(NetlinkFlag.exclusive);
    }
  }

  /** With `via`, only a route that goes that way. Returns whether there was one. */
  delete(prefix: Prefix6, via?: Pick<Route6, 'nextHop' | 'interfaceIndex'>): boolean {
    return succeeds(() => request(this.fd, NetlinkType.deleteRoute, 0, Buffer.concat(this.key(prefix, via))), 'ESRCH');
  }

  close(): void {
    close(this.fd);
  }

  private key(prefix: Prefix6, via: Pick<Route6, 'nextHop' | 'interfaceIndex'> | undefined): Buffer[] {
    return [
      header(prefix.length),
      attribute(Attribute.destination, prefix.address),
      attribute(Attribute.metric, this.metric),
      ...(via ? [attribute(Attribute.gateway, via.nextHop), attribute(Attribute.interface, via.interfaceIndex)] : []),
    ];
  }

  /** Whether the kernel chooses our route for the prefix's first address. */
  private isInUse({ address, length }: Prefix6): boolean {
    const question = Buffer.concat([Buffer.alloc(Field.end), attribute(Attribute.destination, address)]);
    question.set([Family.inet6, 128]);
    question.writeUInt32LE(RTM_F_FIB_MATCH, Field.flags);
    try {
      return request(this.fd, NetlinkType.getRoute, 0, question).some(
        (body) => this.ownRoute(body)?.prefix.length === length,
      );
    } catch {
      // The address is unreachable.
      return false;
    }
  }

  private ownRoute(body: Buffer): Route6 | undefined {
    if (body[Field.protocol] !== PROTOCOL_DHCP || body[Field.table] !== MAIN_TABLE) return undefined;
    const values = attributes(body, Field.end);
    const address = values.get(Attribute.destination)?.toString('latin1');
    const nextHop = values.get(Attribute.gateway)?.toString('latin1');
    if (!address || !nextHop || values.get(Attribute.metric)?.readUInt32LE() !== this.metric) return undefined;
    const ticks = values.get(Attribute.cacheInfo)?.readInt32LE(CACHE_INFO_EXPIRES) ?? 0;
    return {
      prefix: { address, length: body.readUInt8(Field.length) },
      nextHop,
      interfaceIndex: values.get(Attribute.interface)?.readInt32LE() ?? 0,
      lifetime: ticks === 0 ? Number.POSITIVE_INFINITY : ticks / TICKS_PER_SECOND,
    };
  }
}
