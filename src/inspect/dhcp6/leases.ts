import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import type { Lease6 } from '../../dhcp6/leases/lease.js';
import { toBigInt } from '../../dhcp6/leases/ranges.js';
import { linkLayerAddressOf } from '../../dhcp6/packet/duid.js';
import type { Work } from '../../language/work.js';
import { variableOf } from '../../leases/variables.js';
import type { Policy } from '../../policy/model.js';
import { type Address6, formatPrefix6, lastAddress6, parseAddress6 } from '../../wire/address6.js';
import { type Bytes, colonHex } from '../../wire/bytes.js';
import { overlap, type Span, type View } from '../inspector.js';
import { AddressPage, pagingFrom } from '../paging.js';
import type * as shapes from '../shapes.js';
import { containing, duidFrom, hardwareFrom, parseHardware, Refusal, readable, timeOrNull } from '../text.js';
import { parseSpan, prefixFrom, prefixText, spanFrom, spanOf } from './addresses.js';
import { hostNameOf } from './hosts.js';

/** A cursor is an address in decimal. */
const ADDRESS_DIGITS = 39;
const NOT_KEPT = { clientId: null, vendorClass: null, circuitId: null, remoteId: null, reserved: false };

export const macIn = (duid: Bytes): Bytes => linkLayerAddressOf(duid)?.address ?? '';

/** dhcpd6.leases keeps no name that a client sent, only the one that it was given in DNS. */
function nameOf(policy: Policy, lease: Lease6): Bytes {
  const registered = variableOf(lease, 'ddns-fwd-name');
  return typeof registered === 'string' ? registered : hostNameOf(policy, lease.duid);
}

/** A delegated prefix belongs to the subnet whose pool has it, and may lie outside that subnet. */
const subnetOf = ({ ranges6, subnets6 }: Policy, { address, kind }: Pick<Lease6, 'address' | 'kind'>) =>
  (kind === 'pd' ? ranges6.find(address, address, (range) => range.kind === 'pd')?.pool.subnet : undefined) ??
  subnets6.find(address);

export function showLease({ context: { policy } }: View<Dhcp6>, lease: Lease6): shapes.Lease {
  const subnet = subnetOf(policy, lease);
  return {
    address: prefixText(lease),
    state: lease.state,
    type: lease.kind,
    duid: colonHex(lease.duid),
    iaid: lease.iaid,
    mac: colonHex(macIn(lease.duid)) || null,
    hostname: readable(nameOf(policy, lease)) || null,
    subnet: subnet ? formatPrefix6(subnet) : null,
    starts: timeOrNull(lease.starts),
    ends: timeOrNull(lease.ends),
    lastSeen: timeOrNull(lease.cltt),
    preferredLifetime: lease.preferred,
    validLifetime: lease.valid,
    ...NOT_KEPT,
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

/** What is tested on the whole lease, once its address and state have passed. */
function testsFrom({ subnet, type, mac, duid, name }: shapes.LeaseSearch, words: string, policy: Policy): Test[] {
  const named =
    (pattern: RegExp): Test =>
    (lease) =>
      pattern.test(nameOf(policy, lease));
  const [hardware, id, octets] = [mac && hardwareFrom(mac), duid && duidFrom(duid), parseHardware(words)];
  const hasWords = named(containing(words));
  const tests: Test[] = [];
  if (type) tests.push((lease) => lease.kind === type);
  if (hardware) tests.push((lease) => macIn(lease.duid).includes(hardware));
  if (id) tests.push((lease) => lease.duid.includes(id));
  if (subnet) tests.push(subnetTest(subnet, policy));
  if (name) tests.push(named(containing(name)));
  if (words) tests.push((lease) => (octets !== undefined && lease.duid.includes(octets)) || hasWords(lease));
  return tests;
}

export function* searchLeases(view: View<Dhcp6>, search: shapes.LeaseSearch): Work<shapes.Page<shapes.Lease>> {
  const { table, context } = view;
  const words = search.q?.trim() ?? '';
  const named = parseSpan(words);
  const spans: Span<Address6>[] = [...(named ? [named] : []), ...(search.address ? [spanFrom(search.address)] : [])];
  const tests = testsFrom(search, named ? '' : words, context.policy);
  const { limit, cursor } = pagingFrom(search, ADDRESS_DIGITS);
  const page = new AddressPage(
    limit,
    Buffer.from(BigInt(cursor).toString(16).padStart(32, '0'), 'hex').toString('latin1'),
  );
  yield* table.scan((address, length, state, read) => {
    if (search.state !== undefined && state !== search.state) return;
    if (!spans.every(({ first, last }) => address <= last && lastAddress6(address, length) >= first)) return;
    const lease = tests.length > 0 && read();
    if (!lease || tests.every((test) => test(lease))) page.add(address);
  });
  const itemAt = (address: Address6) => {
    const lease = table.get(address);
    return lease && showLease(view, lease);
  };
  return yield* page.show(itemAt, (address) => String(toBigInt(address)));
}
