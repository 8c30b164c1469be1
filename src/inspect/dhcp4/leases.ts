import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import type { LeaseFilter } from '../../dhcp4/leases/lease-scan.js';
import type { Work } from '../../language/work.js';
import type { Policy } from '../../policy/model.js';
import { type Address, type AddressRange, BROADCAST, formatAddress, parseAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';
import type { View } from '../inspector.js';
import { describeFacts, pageOfLeases } from '../search/leases.js';
import type * as shapes from '../shapes.js';
import { Refusal, readable, refuseFields, textOrHex, timeOrNull } from '../text.js';
import { blockOf, parseRange, rangeFrom, subnetText } from './addresses.js';
import { factsOfLease, type LeaseFacts4 } from './lease-facts.js';

export function showLease(view: View<Dhcp4>, lease: Lease): shapes.Lease {
  const { policy } = view.context;
  const facts = factsOfLease(view, lease);
  const subnet = policy.subnets.find(lease.address);
  return {
    address: formatAddress(lease.address),
    state: facts.state,
    mac: colonHex(lease.hardware, 1) || null,
    hostname: readable(lease.hostname) || null,
    clientId: colonHex(lease.uid) || null,
    vendorClass: readable(facts.vendorClass) || null,
    circuitId: textOrHex(facts.circuitId) || null,
    remoteId: textOrHex(facts.remoteId) || null,
    subnet: subnet ? subnetText(subnet) : null,
    starts: timeOrNull(lease.starts),
    ends: timeOrNull(lease.ends),
    lastSeen: timeOrNull(lease.cltt),
    reserved: lease.reserved,
    ...describeFacts(view, facts),
  };
}

/** `ADDRESS/PREFIX`, or an address that stands for its declared subnet. */
export function subnetFrom(text: string, policy: Policy): AddressRange {
  const address = parseAddress(text);
  if (address === undefined) return rangeFrom(text);
  const subnet = policy.subnets.find(address);
  if (!subnet) throw new Refusal(`No declared subnet holds ${text}. Write ADDRESS/PREFIX.`);
  return blockOf(subnet.address, subnet.mask);
}

/** A subnet, a range or a leased address means just that. Any other may be a switch's, or part of a version number. */
function rangeMeantBy(words: string, { table }: View<Dhcp4>): AddressRange | undefined {
  const range = parseRange(words);
  return range && (/[/-]/.test(words) || (range.first === range.last && table.has(range.first))) ? range : undefined;
}

function filterFrom({ q = '', address, subnet, state }: shapes.LeaseSearch, view: View<Dhcp4>): LeaseFilter {
  const ranges = [
    rangeMeantBy(q.trim(), view),
    address ? rangeFrom(address) : undefined,
    subnet ? subnetFrom(subnet, view.context.policy) : undefined,
  ];
  return {
    first: Math.max(...ranges.map((range) => range?.first ?? 0)),
    last: Math.min(...ranges.map((range) => range?.last ?? BROADCAST)),
    state,
  };
}

export function* searchLeases(view: View<Dhcp4>, search: shapes.LeaseSearch): Work<shapes.Page<shapes.Lease>> {
  refuseFields(search, ['duid', 'type'], 6);
  const filter = filterFrom(search, view);
  let scanned: LeaseFacts4 | undefined;
  return yield* pageOfLeases<Address>(view, search, {
    parseSpan: parseRange,
    scan: (visit) =>
      view.table.scan(filter, view.now(), (_address, _state, lease) => {
        scanned ??= factsOfLease(view, lease);
        visit(scanned);
      }),
    get(address) {
      const lease = view.table.get(address);
      return lease && { lease: showLease(view, lease), facts: factsOfLease(view, lease) };
    },
  });
}
