import { describePosition } from '../../language/source.js';
import { formatAddress, formatNetwork, lastAddressOf, readAddresses } from '../../wire/address.js';
import { readUint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { permitKey } from '../compile/build-pool.js';
import type { Permit, Pool, Pool6, Subnet } from '../model.js';
import { subnetHolds } from '../subnet-index.js';
import { type Constant, constantsOf, type Linted, type Rule } from './rule.js';

const nameOf = ({ address, mask }: Subnet): string => formatNetwork(address, mask);

export const overlappingSubnets: Rule = ({ policy, diagnostics }) => {
  let outer: Subnet | undefined;
  for (const subnet of policy.subnets.all.toSorted((a, b) => a.address - b.address || a.mask - b.mask)) {
    if (outer && subnetHolds(outer, subnet.address)) {
      const other = `${nameOf(outer)} at ${describePosition(outer.position)}`;
      const isHidden = subnet.mask !== outer.mask && policy.subnets.find(subnet.address) === outer;
      const hint = isHidden ? 'the wider one comes later and hides this one: declare the wider one first' : undefined;
      diagnostics.warn(subnet.position, `subnet ${nameOf(subnet)} overlaps subnet ${other}.`, hint);
    } else outer = subnet;
  }
};

/** Each value of an option that the clients of a subnet get, from the subnet or from a pool, once for each subnet. */
function valuesGiven({ policy, syntaxIsSound }: Linted, code: number): [Subnet, Constant][] {
  const constantIn = constantsOf(code);
  const given = new Map(policy.subnets.all.map((subnet) => [subnet, new Set<Constant | undefined>()]));
  // An empty subnet that only describes the server's own link inherits values that nobody is given.
  for (const [{ scope }, values] of given) if (constantIn(scope)?.scope === scope) values.add(constantIn(scope));
  for (const { subnet, pool } of policy.ranges.sorted) {
    const ofPool = constantIn(pool.scope);
    if (ofPool?.scope === pool.scope) given.get(subnet)?.add(ofPool);
    // The statement that overrides an inherited value may have been dropped.
    else if (syntaxIsSound) given.get(subnet)?.add(constantIn(subnet.scope));
  }
  return [...given].flatMap(([subnet, values]) =>
    [...values].flatMap((value): [Subnet, Constant][] => (value ? [[subnet, value]] : [])),
  );
}

export const misplacedRouters: Rule = (linted) => {
  const { policy, diagnostics } = linted;
  for (const [subnet, { value, statement }] of valuesGiven(linted, Code.routers)) {
    const routers = readAddresses(value);
    const outside = routers.find((router) => !subnetHolds(subnet, router));
    if (outside !== undefined) {
      const message = `router ${formatAddress(outside)} is outside subnet ${nameOf(subnet)}.`;
      diagnostics.warn(statement.position, message, 'its clients cannot reach it');
    }
    for (const router of routers) {
      const range = policy.ranges.find(router);
      if (range?.subnet !== subnet) continue;
      const message = `router ${formatAddress(router)} is inside the range at ${describePosition(range.position)}.`;
      diagnostics.warn(statement.position, message, 'a client may be given its address: take it out of the range');
    }
  }
};

const HOST_MASK = 0xffffffff;

export const contradictingMasks: Rule = (linted) => {
  const { policy, diagnostics } = linted;
  for (const { mask, position } of policy.subnets.all) {
    if ((~mask & (~mask + 1)) !== 0)
      diagnostics.warn(position, `netmask ${formatAddress(mask)} has a gap in its bits.`, 'is it mistyped?');
  }
  for (const [subnet, { value, statement }] of valuesGiven(linted, Code.subnetMask)) {
    const mask = value.length === 4 ? readUint32(value) : subnet.mask;
    // These are on purpose: a host mask, a subnet that stands for any network, and one mask over subnets that share a link.
    const joinsSubnets = mask < subnet.mask && subnet.network.subnets.length > 1;
    if (mask === subnet.mask || mask === HOST_MASK || subnet.mask === 0 || joinsSubnets) continue;
    const message = `subnet-mask ${formatAddress(mask)} contradicts subnet ${nameOf(subnet)}.`;
    diagnostics.warn(statement.position, message, "clients get this mask; without the option they get the subnet's");
  }
};

export const unusableRangeEnds: Rule = ({ policy, diagnostics }) => {
  for (const { first, last, subnet, position } of policy.ranges.sorted) {
    const broadcast = lastAddressOf(subnet.address, subnet.mask);
    if (broadcast - subnet.address < 3 || (first !== subnet.address && last !== broadcast)) continue;
    const which = first === subnet.address ? 'network' : 'broadcast';
    diagnostics.warn(position, `this range holds the ${which} address of subnet ${nameOf(subnet)}.`);
  }
};

/** ISC dhcpd authenticates nobody, and a class with nothing to match stays empty. */
const matchesNobody = (permit: Permit): boolean =>
  permit.kind === 'authenticated' ||
  (permit.kind === 'members' && !permit.of.condition && !permit.of.subclassKey && !permit.of.addedByName);

function isClosed({ allow, deny }: Pool | Pool6): boolean {
  const denies = (kind: Permit['kind']): boolean => deny.some((permit) => permit.kind === kind);
  if (denies('all') || denies('unauthenticated') || (denies('known') && denies('unknown'))) return true;
  const denied = new Set(deny.filter(({ kind }) => kind !== 'after').map(permitKey));
  return allow.length > 0 && allow.every((permit) => matchesNobody(permit) || denied.has(permitKey(permit)));
}

export const closedPools: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  for (const pool of [...policy.pools, ...policy.pools6]) {
    if (syntaxIsSound && isClosed(pool))
      diagnostics.warn(pool.position, 'no client can enter this pool.', 'check its allow and deny lines');
  }
};

export const unusedFailoverPeers: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  const used = new Set(policy.pools.map(({ failover }) => failover));
  for (const peer of policy.failoverPeers.values()) {
    if (!syntaxIsSound || used.has(peer)) continue;
    const { name, position } = peer.declaration;
    diagnostics.error(
      position,
      `Failover peer, ${name}, has no referring pools.`,
      policy.options.ipVersion === 6
        ? 'DHCPv6 has no failover: remove the peer'
        : `add to a pool: failover peer "${name}";`,
    );
  }
};
