import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import type { Lease6 } from '../../dhcp6/leases/lease.js';
import { fixedOf } from '../../dhcp6/reservations.js';
import type { Work } from '../../language/work.js';
import type { Policy } from '../../policy/model.js';
import { type Address6, formatPrefix6, lastAddress6, parseAddress6 } from '../../wire/address6.js';
import { colonHex } from '../../wire/bytes.js';
import { overlap, type Span, type View } from '../inspector.js';
import { describeFacts, pageOfLeases } from '../search/leases.js';
import type * as shapes from '../shapes.js';
import { Refusal, readable, timeOrNull } from '../text.js';
import { parseSpan, prefixFrom, prefixText, spanFrom, spanOf } from './addresses.js';
import { hostsWithDuid } from './hosts.js';
import { LeaseFacts6 } from './lease-facts.js';

const NOT_KEPT = { clientId: null, circuitId: null, remoteId: null };

export const factsOfLease = ({ context }: View<Dhcp6>, lease: Lease6): LeaseFacts6 =>
  new LeaseFacts6(lease.address, lease.state, () => lease, context.policy);

/** A delegated prefix belongs to the subnet whose pool has it, and may lie outside that subnet. */
const subnetOf = ({ ranges6, subnets6 }: Policy, { address, kind }: Pick<Lease6, 'address' | 'kind'>) =>
  (kind === 'pd' ? ranges6.find(address, address, (range) => range.kind === 'pd')?.pool.subnet : undefined) ??
  subnets6.find(address);

/** A DHCPv6 lease has no mark of its own, and lasts on beside its client's reservation. */
const isFixedFor = (policy: Policy, { duid, address }: Lease6): boolean =>
  hostsWithDuid(policy, duid).some((host) => fixedOf(host).some((fixed) => fixed.address === address));

export function showLease(view: View<Dhcp6>, lease: Lease6): shapes.Lease {
  const subnet = subnetOf(view.context.policy, lease);
  const facts = factsOfLease(view, lease);
  return {
    address: prefixText(lease),
    state: lease.state,
    type: lease.kind,
    duid: colonHex(lease.duid),
    iaid: lease.iaid,
    mac: colonHex(facts.mac) || null,
    hostname: readable(facts.name) || null,
    subnet: subnet ? formatPrefix6(subnet) : null,
    starts: timeOrNull(lease.starts),
    ends: timeOrNull(lease.ends),
    lastSeen: timeOrNull(lease.cltt),
    preferredLifetime: lease.preferred,
    validLifetime: lease.valid,
    vendorClass: readable(facts.vendorClass) || null,
    reserved: isFixedFor(view.context.policy, lease),
    ...NOT_KEPT,
    ...describeFacts(view, facts),
  };
}

/** It must be named exactly, so that one address does not release the whole prefix around it. */
export function findLease({ table }: View<Dhcp6>, text: string): Lease6 | undefined {
  const { address, length } = prefixFrom(text);
  const lease = table.get(address);
  if (lease?.length === length) return lease;
  const other = table.overlapping({ address, length, kind: 'pd' });
  if (other) throw new Refusal(`${text} has no lease of its own, but overlaps that of ${prefixText(other)}.`, 404);
  return undefined;
}

type Test = (lease: Lease6) => boolean;

/** A declared subnet has the prefixes of its pools too. */
function subnetTest(text: string, policy: Policy): Test {
  const address = parseAddress6(text.trim());
  const declared = address === undefined ? undefined : policy.subnets6.find(address);
  if (address !== undefined && !declared) throw new Refusal(`No declared subnet holds ${text}. Write ADDRESS/PREFIX.`);
  const span = declared ? spanOf(declared) : spanFrom(text);
  return (lease) => {
    const home = lease.kind === 'pd' ? subnetOf(policy, lease) : undefined;
    return (
      overlap(spanOf(lease), span) ||
      (home !== undefined && home.address >= span.first && spanOf(home).last <= span.last)
    );
  };
}

export function* searchLeases(view: View<Dhcp6>, search: shapes.LeaseSearch): Work<shapes.Page<shapes.Lease>> {
  const { table, context } = view;
  const within = search.address ? spanFrom(search.address) : undefined;
  const named = parseSpan(search.q?.trim() ?? '');
  const isInSubnet = search.subnet ? subnetTest(search.subnet, context.policy) : undefined;
  const misses = (span: Span<Address6> | undefined, address: Address6, length: number): boolean =>
    span !== undefined && (address > span.last || lastAddress6(address, length) < span.first);
  return yield* pageOfLeases<Address6>(view, search, {
    parseSpan,
    scan: (visit) =>
      table.scan((address, length, state, read, hasText) => {
        if ((search.state !== undefined && state !== search.state) || misses(within, address, length)) return;
        // Only a variable could still name the address.
        if (!hasText && misses(named, address, length)) return;
        const facts = new LeaseFacts6(address, state, read, context.policy);
        if ((!search.type || facts.lease.kind === search.type) && (!isInSubnet || isInSubnet(facts.lease)))
          visit(facts);
      }),
    get(address) {
      const lease = table.get(address);
      return lease && { lease: showLease(view, lease), facts: factsOfLease(view, lease) };
    },
  });
}
