import { INFINITE_LIFETIME } from '../dhcp6/packet/ia.js';
import type { Delegation } from '../dhcp6/relay/delegations.js';
import { describeError, errorCode } from '../linux/errors.js';
import { RouteTable6 } from '../linux/net/routes6.js';
import { type Address6, formatAddress6, formatPrefix6, type Prefix6 } from '../wire/address6.js';
import type { Bytes } from '../wire/bytes.js';
import type { AttachedLowerLink } from './links6.js';

/** Marks our routes. It is above the default of 1024, so that an administrator's route for the same prefix wins. */
const METRIC = 1547;

interface PrefixRoute {
  readonly prefix: Prefix6;
  readonly nextHop: Address6;
  readonly linkName: Bytes;
  /** On the clock of `now`. */
  readonly expires: number;
}

const now = (): number => performance.now() / 1000;
const keyOf = ({ address, length }: Prefix6): string => address + length;
const describe = ({ prefix, nextHop, linkName }: PrefixRoute): Bytes =>
  `route to ${formatPrefix6(prefix)} via ${formatAddress6(nextHop)} on ${linkName}`;

/**
 * Routes each delegated prefix to the router that holds it. The kernel ends a route with its lease, also while no agent
 * runs. The routes are remembered here only because an interface that goes down loses them.
 */
export class PrefixRoutes {
  private readonly table = new RouteTable6(METRIC);
  private readonly routes = new Map<string, PrefixRoute>();

  /** Takes over the routes that an earlier run has left on these links. */
  constructor(
    links: readonly AttachedLowerLink[],
    private readonly report: (level: 'info' | 'error', line: Bytes) => void,
  ) {
    const names = new Map(links.map(({ index, name }) => [index, name]));
    for (const { prefix, nextHop, interfaceIndex, lifetime } of this.table.list()) {
      const linkName = names.get(interfaceIndex);
      if (linkName) this.routes.set(keyOf(prefix), { prefix, nextHop, linkName, expires: now() + lifetime });
    }
  }

  follow({ prefix, validLifetime }: Delegation, link: AttachedLowerLink, nextHop: Address6): void {
    const lifetime = validLifetime === INFINITE_LIFETIME ? Number.POSITIVE_INFINITY : validLifetime;
    const route = { prefix, nextHop, linkName: link.name, expires: now() + lifetime };
    const earlier = this.routes.get(keyOf(prefix));
    const isHolder = earlier?.nextHop === nextHop && earlier.linkName === link.name;
    try {
      if (lifetime > 0) {
        this.table.set({ prefix, nextHop, interfaceIndex: link.index, lifetime });
        this.routes.set(keyOf(prefix), route);
        if (!isHolder) this.report('info', `Added ${describe(route)}.`);
      } else if (isHolder) this.remove(route, link.index);
    } catch (error) {
      const why = errorCode(error) === 'EEXIST' ? `another route to it has metric ${METRIC}` : describeError(error);
      this.report('error', `Can't change the ${describe(route)}: ${why}.`);
    }
  }

  /** Puts back what the kernel has dropped with an interface. */
  restore(links: readonly AttachedLowerLink[]): void {
    const indexes = new Map(links.map(({ name, index }) => [name, index]));
    const present = new Set(this.table.list().map(({ prefix }) => keyOf(prefix)));
    for (const [key, route] of this.routes) {
      const interfaceIndex = indexes.get(route.linkName);
      const lifetime = Math.ceil(route.expires - now());
      if (present.has(key) || !interfaceIndex || lifetime <= 0) continue;
      try {
        this.table.set({ ...route, interfaceIndex, lifetime });
      } catch (error) {
        if (errorCode(error) !== 'ENETDOWN')
          this.report('error', `Can't restore the ${describe(route)}: ${describeError(error)}.`);
      }
    }
  }

  /** Forgets the routes whose leases have ended. */
  prune(): void {
    const time = now();
    for (const [key, { expires }] of this.routes) if (expires <= time) this.routes.delete(key);
  }

  /** The routes stay, so that a restart cuts nobody off. */
  close(): void {
    this.table.close();
  }

  private remove(route: PrefixRoute, interfaceIndex: number): void {
    this.routes.delete(keyOf(route.prefix));
    if (this.table.delete(route.prefix, { nextHop: route.nextHop, interfaceIndex }))
      this.report('info', `Removed ${describe(route)}.`);
  }
}
