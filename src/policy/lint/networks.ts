import { describePosition } from '../../language/source.js';
import { formatAddress, formatNetwork, lastAddressOf, readAddresses } from '../../wire/address.js';
import { Code } from '../../wire/option-codes.js';
import type { Permit, Pool, Subnet } from '../model.js';
import { inheritedConstant } from '../scopes.js';
import { subnetHolds } from '../subnet-index.js';
import type { Rule } from './rule.js';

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

export const routersOutsideSubnet: Rule = ({ policy, diagnostics }) => {
  const withRanges = new Set(policy.ranges.sorted.map(({ subnet }) => subnet));
  for (const subnet of policy.subnets.all) {
    const routers = inheritedConstant(subnet.scope, Code.routers);
    // An empty subnet that only describes the server's own link inherits a router that nobody is given.
    if (!routers || !(withRanges.has(subnet) || subnet.scope.statements.includes(routers.statement))) continue;
    const outside = readAddresses(routers.value).find((router) => !subnetHolds(subnet, router));
    if (outside === undefined) continue;
    const message = `router ${formatAddress(outside)} is outside subnet ${nameOf(subnet)}.`;
    diagnostics.warn(routers.statement.position, message, 'its clients cannot reach it');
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

const isSame = (a: Permit, b: Permit): boolean =>
  a.kind === b.kind && a.kind !== 'after' && (a.kind !== 'members' || (b.kind === 'members' && a.of === b.of));

/** ISC dhcpd authenticates nobody, and a class with nothing to match stays empty. */
const matchesNobody = (permit: Permit): boolean =>
  permit.kind === 'authenticated' ||
  (permit.kind === 'members' && !permit.of.condition && !permit.of.subclassKey && !permit.of.addedByName);

function isClosed({ allow, deny }: Pool): boolean {
  const denies = (kind: Permit['kind']): boolean => deny.some((permit) => permit.kind === kind);
  if (denies('all') || denies('unauthenticated') || (denies('known') && denies('unknown'))) return true;
  return (
    allow.length > 0 && allow.every((permit) => matchesNobody(permit) || deny.some((other) => isSame(permit, other)))
  );
}

export const closedPools: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  for (const pool of policy.pools) {
    if (syntaxIsSound && isClosed(pool))
      diagnostics.warn(pool.position, 'no client can enter this pool.', 'check its allow and deny lines');
  }
};

export const unusedFailoverPeers: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  for (const peer of policy.failoverPeers.values()) {
    if (!syntaxIsSound || policy.pools.some(({ failover }) => failover === peer)) continue;
    const { name, position } = peer.declaration;
    diagnostics.error(
      position,
      `Failover peer, ${name}, has no referring pools.`,
      `add to a pool: failover peer "${name}";`,
    );
  }
};
