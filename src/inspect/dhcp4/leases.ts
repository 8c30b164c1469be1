import type { Lease } from '../../dhcp4/leases/lease.js';
import { type LeaseFilter, shownState } from '../../dhcp4/leases/lease-scan.js';
import type { Work } from '../../language/work.js';
import { variableOf } from '../../leases/variables.js';
import type { Policy } from '../../policy/model.js';
import { type Address, type AddressRange, BROADCAST, formatAddress, parseAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';
import { AgentCode } from '../../wire/option-codes.js';
import { AGENT_FRAMING, decodeSuboptions } from '../../wire/suboptions.js';
import type * as shapes from '../shapes.js';
import { containing, hardwareFrom, parseHardware, Refusal, readable, textOrHex, timeOrNull } from '../text.js';
import { mapInSteps, pagingFrom, type View } from '../view.js';
import { blockOf, parseRange, rangeFrom, subnetText } from './addresses.js';

export function showLease(lease: Lease, policy: Policy, now: number): shapes.Lease {
  const agent = decodeSuboptions(lease.agent, AGENT_FRAMING);
  const vendorClass = variableOf(lease, 'vendor-class-identifier');
  const subnet = policy.subnets.find(lease.address);
  return {
    address: formatAddress(lease.address),
    state: shownState(lease.state, lease.ends, now),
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

/** Keeps the lowest of the addresses that it is given, without sorting them all. */
class Lowest {
  private readonly kept: Uint32Array;
  private length = 0;
  private ceiling: Address = BROADCAST;

  constructor(private readonly wanted: number) {
    this.kept = new Uint32Array(2 * wanted);
  }

  add(address: Address): void {
    if (address > this.ceiling) return;
    this.kept[this.length++] = address;
    if (this.length === this.kept.length) this.ceiling = this.sorted().at(-1) ?? BROADCAST;
  }

  sorted(): Uint32Array {
    this.kept.subarray(0, this.length).sort();
    this.length = Math.min(this.length, this.wanted);
    return this.kept.subarray(0, this.length);
  }
}

/** The cursor is an address, so leases that come and go do not shift the pages. */
export function* searchLeases(view: View, search: shapes.LeaseSearch): Work<shapes.Page<shapes.Lease>> {
  const { table, context } = view;
  const now = view.now();
  const { limit, cursor } = pagingFrom(search);
  const lowest = new Lowest(limit + 1);
  let total = 0;
  yield* table.scan(filterFrom(search, context.policy), now, (address) => {
    total++;
    if (address >= cursor) lowest.add(address);
  });
  const found = lowest.sorted();
  const items = yield* mapInSteps(found.subarray(0, limit), (address) => {
    const lease = table.get(address);
    return lease && showLease(lease, context.policy, now);
  });
  return { items, total, next: found.length > limit ? String(found[limit]) : null };
}
