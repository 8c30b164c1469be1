import { isAvailable } from '../../leases/record.js';
import { admits } from '../../policy/classify.js';
import type { Network } from '../../policy/model.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { Code } from '../../wire/option-codes.js';
import type { Client } from '../client.js';
import type { DecisionBuilder } from '../decision.js';
import type { Candidate, Exchange } from '../exchange.js';
import { mayGive } from '../failover/rules.js';
import { type Lease, unusedLease } from '../leases/lease.js';
import { MessageType } from '../packet/message.js';
import { type FixedAddress, fixedAddressOn, matchingHosts } from './hosts.js';
import { isSharedLease } from './partner-leases.js';
import { releaseLease } from './transitions.js';

export interface Search {
  readonly found: Candidate | undefined;
  /** Whether the address asked for is this server's to refuse. */
  readonly mayRefuse: boolean;
  /** Whether the refusal rests on the config alone. */
  readonly hasFixedAddress?: true;
}

/** A lease with a client identifier belongs to that identifier; any other belongs to its hardware address. */
export const isHolder = (client: Client, lease: Lease): boolean =>
  lease.uid === '' ? lease.hardware === client.hardware : lease.uid === client.uid;

/** The record of an address in a range, whether or not anybody has had it. */
export function dynamicCandidate(
  { policy, leases }: DecisionBuilder,
  address: Address,
  known?: Lease,
): Candidate | undefined {
  const range = policy.ranges.find(address);
  if (!range) return undefined;
  const lease = known ?? leases.get(address) ?? unusedLease(address);
  return { lease, subnet: range.subnet, pool: range.pool, fixedFor: undefined };
}

/**
 * The address that this client already has a claim to on a network: its fixed address, or else the one that it asks for,
 * or else one that it has had. A REQUEST gets only the address that it names.
 */
export function findLease(exchange: Exchange, network: Network): Search {
  const { client, message } = exchange;
  const isRequest = client.type === MessageType.REQUEST;
  const wanted = message.ciaddr || (exchange.addressOption(Code.requestedAddress) ?? 0);
  const hosts = matchingHosts(exchange);
  client.known = hosts.length > 0;
  const fixed = fixedAddressOn(network, hosts, exchange);
  if (isRequest && fixed && fixed.address !== wanted)
    return { found: undefined, mayRefuse: true, hasFixedAddress: true };

  const named = wanted ? dynamicCandidate(exchange, wanted) : undefined;
  const requested = named && canHave(exchange, named, network) ? named : undefined;
  const byUid = bestOnNetwork(exchange, exchange.leases.withUid(client.uid, wanted), network);
  const byHardware = bestOnNetwork(exchange, leasesOfHardware(exchange, wanted), network);

  if (fixed) return { found: useFixedAddress(exchange, fixed, requested, byUid), mayRefuse: true };
  if (requested && (isRequest || (requested.lease.state !== 'abandoned' && isOursToGive(exchange, requested)))) {
    if (requested.lease.state === 'abandoned') {
      exchange.log(`Reclaiming REQUESTed abandoned IP address ${formatAddress(wanted)}.`, 'error');
    }
    if (byUid && isOursToGive(exchange, requested)) dropDuplicate(exchange, byUid);
    return { found: requested, mayRefuse: true };
  }
  if (!isRequest) {
    const isUsable = byHardware && (byHardware.lease.uid === '' || client.type === MessageType.BOOTP);
    return { found: byUid ?? (isUsable ? byHardware : undefined), mayRefuse: false };
  }
  if (!named) return { found: undefined, mayRefuse: false };
  const { lease } = named;
  const isInTransition = lease.state !== 'active' && !isAvailable(lease) && !isHolder(client, lease);
  return { found: undefined, mayRefuse: !isInTransition || named.subnet.network !== network };
}

function isOursToGive(exchange: Exchange, { lease, pool }: Candidate): boolean {
  const failoverRules = exchange.failoverRulesIn(pool);
  return !failoverRules || mayGive(failoverRules, lease, exchange.now);
}

function canHave(exchange: Exchange, candidate: Candidate, network: Network): boolean {
  const { lease, subnet } = candidate;
  if (subnet.network !== network || exchange.leases.isWithheld(lease.address)) return false;
  const isOpenToAll = isAvailable(lease) && !lease.reserved;
  return (isOpenToAll || isHolder(exchange.client, lease)) && admitOrRelease(exchange, candidate);
}

/** Whether the pool admits the client. If not, and the client is not using its lease there, that is released. */
function admitOrRelease(exchange: Exchange, { lease, pool }: Candidate): boolean {
  if (!pool || admits(pool, exchange)) return true;
  const isHeld = lease.state === 'active' || (isAvailable(lease) && isHolder(exchange.client, lease));
  if (!exchange.message.ciaddr && isHeld && !isSharedLease(exchange, lease))
    releaseLease(exchange, lease, exchange.client);
  return false;
}

function leasesOfHardware({ leases, client }: Exchange, except: Address): readonly Lease[] {
  const all = leases.withHardware(client.hardware, except);
  return all.length === 0
    ? all
    : all.filter((lease) => lease.uid === '' || (lease.uid !== client.uid && isAvailable(lease)));
}

/** Leases in force come first, then those that ended last. */
const byPreference = (a: Lease, b: Lease): number =>
  Number(b.state === 'active') - Number(a.state === 'active') || b.ends - a.ends;

function bestOnNetwork(exchange: Exchange, leases: readonly Lease[], network: Network): Candidate | undefined {
  for (const lease of leases.length > 1 ? leases.toSorted(byPreference) : leases) {
    const isUnusable = lease.state === 'abandoned' || exchange.leases.isWithheld(lease.address);
    const candidate = isUnusable ? undefined : dynamicCandidate(exchange, lease.address, lease);
    if (candidate?.subnet.network !== network || !isOursToGive(exchange, candidate)) continue;
    if (admitOrRelease(exchange, candidate)) return candidate;
  }
  return undefined;
}

function useFixedAddress(
  exchange: Exchange,
  fixed: FixedAddress,
  requested: Candidate | undefined,
  byUid: Candidate | undefined,
): Candidate {
  const { host, address, subnet } = fixed;
  if (requested && exchange.client.type === MessageType.REQUEST) {
    const text = formatAddress(address);
    exchange.log(`Dynamic and static leases present for ${text}.`, 'error');
    exchange.log(`Remove host declaration ${host.name} or remove ${text}`, 'error');
    exchange.log(`from the dynamic address pool for ${subnet.network.name}`, 'error');
  } else if (requested && !exchange.message.ciaddr && !isSharedLease(exchange, requested.lease))
    releaseLease(exchange, requested.lease, exchange.client);
  if (byUid) dropDuplicate(exchange, byUid);
  const lease = { ...unusedLease(address), hardware: host.hardware ?? '', uid: host.uid ?? '' };
  return { lease, subnet, pool: undefined, fixedFor: host };
}

/** Logs a client's second lease on one network, and releases it if a REQUEST with no `ciaddr` shows it to be unused. */
function dropDuplicate(exchange: Exchange, { lease, subnet }: Candidate): void {
  const { client, message } = exchange;
  if (lease.state !== 'active') return;
  exchange.log(
    `uid lease ${formatAddress(lease.address)} for client ${exchange.hardwareText} is duplicate on ${subnet.network.name}`,
    'error',
  );
  if (client.type === MessageType.REQUEST && !message.ciaddr) releaseLease(exchange, lease, client);
}
