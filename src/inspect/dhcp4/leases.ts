import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import { type LeaseFilter, shownState } from '../../dhcp4/leases/lease-scan.js';
import type { Work } from '../../language/work.js';
import { variableOf } from '../../leases/variables.js';
import type { Policy } from '../../policy/model.js';
import { type AddressRange, BROADCAST, formatAddress, parseAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';
import { AgentCode } from '../../wire/option-codes.js';
import { AGENT_FRAMING, decodeSuboptions } from '../../wire/suboptions.js';
import type { View } from '../inspector.js';
import { AddressPage, pagingFrom } from '../paging.js';
import type * as shapes from '../shapes.js';
import {
  containing,
  hardwareFrom,
  parseHardware,
  Refusal,
  readable,
  refuseFields,
  textOrHex,
  timeOrNull,
} from '../text.js';
import { blockOf, parseRange, rangeFrom, subnetText } from './addresses.js';

export function showLease({ context: { policy }, now }: View<Dhcp4>, lease: Lease): shapes.Lease {
  const agent = decodeSuboptions(lease.agent, AGENT_FRAMING);
  const vendorClass = variableOf(lease, 'vendor-class-identifier');
  const subnet = policy.subnets.find(lease.address);
  return {
    address: formatAddress(lease.address),
    state: shownState(lease.state, lease.ends, now()),
    mac: colonHex(lease.hardware, 1) || null,
    hostname: readable(lease.hostname) || null,
    clientId: colonHex(lease.uid) || null,
    vendorClass: typeof vendorClass === 'string' ? readable(vendorClass) : null,
    circuitId: textOrHex(agent.get(AgentCode.circuitId) ?? '') || null,
    remoteId: textOrHex(agent.get(AgentCode.remoteId) ?? '') || null,
    subnet: subnet ? subnetText(subnet) : null,
    starts: timeOrNull(lease.starts),
    ends: timeOrNull(lease.ends),
    lastSeen: timeOrNull(lease.cltt),
    reserved: lease.reserved,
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

function filterFrom({ q, address, subnet, mac, name, state }: shapes.LeaseSearch, policy: Policy): LeaseFilter {
  const words = q?.trim();
  const named = words ? parseRange(words) : undefined;
  const ranges = [named, address ? rangeFrom(address) : undefined, subnet ? subnetFrom(subnet, policy) : undefined];
  return {
    first: Math.max(...ranges.map((range) => range?.first ?? 0)),
    last: Math.min(...ranges.map((range) => range?.last ?? BROADCAST)),
    state,
    hardware: mac ? hardwareFrom(mac) : undefined,
    hostname: name ? containing(name) : undefined,
    either: words && !named ? { hardware: parseHardware(words), hostname: containing(words) } : undefined,
  };
}

export function* searchLeases(view: View<Dhcp4>, search: shapes.LeaseSearch): Work<shapes.Page<shapes.Lease>> {
  refuseFields(search, ['duid', 'type'], 6);
  const { limit, cursor } = pagingFrom(search);
  const page = new AddressPage(limit, Number(cursor));
  yield* view.table.scan(filterFrom(search, view.context.policy), view.now(), page.add);
  return yield* page.show((address) => {
    const lease = view.table.get(address);
    return lease && showLease(view, lease);
  }, String);
}
