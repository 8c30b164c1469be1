import { describePosition } from '../../language/source.js';
import { formatPrefix6, lastAddress6 } from '../../wire/address6.js';
import { SpanIndex6 } from '../../wire/range-index.js';
import type { PoolRange6, Subnet6 } from '../model.js';
import type { Rule } from './rule.js';

const spanOf = (subnet: Subnet6) => ({
  first: subnet.address,
  end: lastAddress6(subnet.address, subnet.length),
  subnet,
});

/** ISC dhcpd exits over such a config, so it must not pass here: the site could not switch back. */
export const subnetsOfBothProtocols: Rule = ({ policy, diagnostics }) => {
  const [subnet, subnet6] = [policy.subnets.all[0], policy.subnets6.all[0]];
  if (!subnet || !subnet6) return;
  const message = `an IPv4 subnet cannot be in one config with the subnet6 at ${describePosition(subnet6.position)}.`;
  diagnostics.error(subnet.position, message, 'give each protocol a config and a server process of its own');
};

export const overlappingSubnets6: Rule = ({ policy, diagnostics }) => {
  // Of subnets that start at one address, the widest must come first.
  const index = new SpanIndex6(policy.subnets6.all.toSorted((a, b) => a.length - b.length).map(spanOf));
  for (const [{ subnet }, { subnet: outer }] of index.overlaps()) {
    const other = `${formatPrefix6(outer)} at ${describePosition(outer.position)}`;
    const hint = 'where they overlap, the one that is declared last hides the other';
    diagnostics.warn(subnet.position, `subnet6 ${formatPrefix6(subnet)} overlaps subnet6 ${other}.`, hint);
  }
};

const keywordOf = ({ kind }: PoolRange6): string => (kind === 'pd' ? 'prefix6' : 'range6');

/** Temporary addresses usually span the whole subnet, so they may overlap the other addresses. */
export const overlappingRanges6: Rule = ({ policy, diagnostics }) => {
  const indexOf = (kind: PoolRange6['kind']) =>
    new SpanIndex6(policy.ranges6.sorted.filter((range) => range.kind === kind));
  const [addresses, temporaries, prefixes] = [indexOf('na'), indexOf('ta'), indexOf('pd')];
  const warn = (range: PoolRange6, other: PoolRange6, hint: string): void => {
    const message = `this ${keywordOf(range)} overlaps the ${keywordOf(other)} at ${describePosition(other.position)}.`;
    diagnostics.warn(range.position, message, hint);
  };
  for (const index of [addresses, temporaries, prefixes])
    for (const [range, other] of index.overlaps())
      warn(range, other, 'what they share is given once, but counted twice');

  const reported = new Set<PoolRange6>();
  for (const { first, end, subnet } of policy.subnets6.all.map(spanOf)) {
    const range = prefixes.find(first, end);
    // A subnet6 may also be declared wide enough to hold its own prefixes.
    if (!range || range.length > subnet.length || reported.has(range)) continue;
    reported.add(range);
    const message = `this prefix6 holds subnet6 ${formatPrefix6(subnet)} at ${describePosition(subnet.position)}.`;
    diagnostics.warn(range.position, message, "a client may be delegated the link's own prefix: leave it out");
  }
  for (const range of [...addresses.sorted, ...temporaries.sorted]) {
    const other = prefixes.find(range.first, range.end);
    if (other && !reported.has(other)) warn(range, other, 'a delegated prefix should hold no address of the link');
  }
};
