import type { Permit } from '../../policy/model.js';
import { readable } from '../text.js';
import type { ObservedPool, Resource } from './model.js';

/** All the pools that one kind of client may use on one network. The client is served while any of them has room. */
export interface Supply {
  /** It outlasts changes to the ranges. */
  readonly subject: string;
  readonly resource: Resource;
  /** Positions among the network's pools. The first is the pool that it is named after. */
  readonly members: readonly number[];
}

const permitText = (permit: Permit): string =>
  permit.kind === 'members' ? `members of ${readable(permit.of.name)}` : permit.kind;

const OPPOSITES: Readonly<Record<string, string>> = { known: 'unknown', unknown: 'known' };
const EVERYBODY = ['all', 'unauthenticated'];

/** Who may use a pool, in one spelling. An empty `allow` admits all. Undefined if the pool is closed. */
function audienceOf({ permits }: ObservedPool, wallTime: number) {
  const inForce = (list: readonly Permit[]): string[] =>
    list.flatMap((permit) => {
      if (permit.kind === 'after') return wallTime > permit.time ? 'all' : [];
      return permit.kind === 'authenticated' ? [] : permitText(permit);
    });
  let allow = inForce(permits.allow);
  // A range outside any pool is closed to BOOTP, which does not set it apart for DHCP clients.
  const deny = inForce(permits.deny).filter((text) => text !== 'dynamic-bootp');
  if (deny.some((text) => EVERYBODY.includes(text)) || (allow.length === 0 && permits.allow.length > 0))
    return undefined;
  const opposite = allow.length === 1 && OPPOSITES[allow[0] ?? ''];
  if (opposite) deny.push(opposite);
  if (opposite || allow.some((text) => EVERYBODY.includes(text))) allow = [];
  return { allow: allow.sort(), deny: deny.sort() };
}

type Audience = NonNullable<ReturnType<typeof audienceOf>>;

/** Whether every client of `inner` is one of `outer`. */
const includes = (outer: Audience, inner: Audience): boolean =>
  outer.deny.every((text) => inner.deny.includes(text)) &&
  (outer.allow.length === 0 || (inner.allow.length > 0 && inner.allow.every((text) => outer.allow.includes(text))));

/** A network may have thousands of pools, one to a switch port. Only this many kinds are tried as an overflow. */
const MAX_OVERFLOWS = 16;

/** `wallTime` decides which `after` permits are in force. */
export function suppliesOf(networkName: string, pools: readonly ObservedPool[], wallTime: number): Supply[] {
  const groups = new Map<string, { what: string; resource: Resource; audience: Audience; members: number[] }>();
  for (const [position, pool] of pools.entries()) {
    const audience = audienceOf(pool, wallTime);
    if (!audience) continue;
    const { resource, length } = pool;
    const what = length ? `/${length} ${resource}` : resource;
    const rules = [...audience.allow.map((text) => `allow ${text}`), ...audience.deny.map((text) => `deny ${text}`)];
    const subject = [networkName, what, ...rules].join(';');
    const group = groups.get(subject) ?? { what, resource, audience, members: [] };
    groups.set(subject, group);
    group.members.push(position);
  }
  const overflows = [...groups.values()]
    .sort((a, b) => Math.sign(a.audience.allow.length) - Math.sign(b.audience.allow.length))
    .slice(0, MAX_OVERFLOWS);
  return [...groups].map(([subject, group]) => {
    const wider = overflows.filter(
      (other) => other !== group && other.what === group.what && includes(other.audience, group.audience),
    );
    return { subject, resource: group.resource, members: [group, ...wider].flatMap(({ members }) => members) };
  });
}
