import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import { isAvailable } from '../../leases/record.js';
import { variableOf } from '../../leases/variables.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { Host, Subnet } from '../../policy/model.js';
import { type Address, formatAddress, lastAddressOf, readAddresses } from '../../wire/address.js';
import { Code } from '../../wire/option-codes.js';
import { mapInSteps } from '../paging.js';
import type { AddressingIn, Fixed, Holder } from '../reservations/model.js';
import { addressesOf, addressFrom, subnetText } from './addresses.js';

const fixedAt = (address: Address): Fixed => ({ first: address, last: address, text: formatAddress(address) });

function holderOf(lease: Lease | undefined, now: number): Holder[] {
  if (!lease) return [];
  const { address, state, ends, hardware, uid, hostname, reserved } = lease;
  const isOffered = isAvailable(lease) && ends > now;
  const how = state === 'active' ? 'leased' : reserved ? 'marked as reserved' : isOffered && 'on offer';
  const isInDns = variableOf(lease, 'ddns-fwd-name') !== undefined;
  return how ? [{ fixed: fixedAt(address), how, ends, hardware, uid, hostname, isInDns }] : [];
}

export const addressing: AddressingIn<Dhcp4> = ({ context: { policy, environment }, table, now }, links) => {
  const taken = new Map<Subnet, Map<Address, string>>();

  /** The addresses of a subnet that are no client's, each with whose it is. */
  function takenIn(subnet: Subnet): Map<Address, string> {
    const found = new Map<Address, string>();
    const name = subnetText(subnet);
    const last = lastAddressOf(subnet.address, subnet.mask);
    if (last - subnet.address > 1)
      found.set(subnet.address, `the network address of ${name}`).set(last, `the broadcast address of ${name}`);
    const pools = subnet.network.pools.filter(({ ranges }) => ranges.some((range) => range.subnet === subnet));
    for (const pool of [undefined, ...pools]) {
      const evaluation = new Evaluation({ policy, environment, now: now(), effects: [] }, undefined);
      evaluation.run(subnet.scope);
      evaluation.run(pool?.scope, pool?.scope.parent);
      for (const router of readAddresses(evaluation.data(Code.routers) ?? '')) found.set(router, `a router of ${name}`);
      for (const own of readAddresses(evaluation.data(Code.serverIdentifier) ?? ''))
        found.set(own, "this server's own address");
    }
    for (const link of links) found.set(link.address, `this server's own address on ${link.name}`);
    taken.set(subnet, found);
    return found;
  }

  return {
    // Address plans often give the subnet's length too.
    parse: (text) => fixedAt(addressFrom(text.replace(/(?<=\.\d+)\/\d\d?$/, ''))),
    fixedOf: (host) => addressesOf(host, environment).map(fixedAt),
    networkOf: ({ first }) => policy.subnets.find(Number(first))?.network,
    whyUnfit({ first }) {
      const subnet = policy.subnets.find(Number(first));
      if (!subnet) return 'is in no declared subnet';
      const owner = (taken.get(subnet) ?? takenIn(subnet)).get(Number(first));
      return owner && `is ${owner}`;
    },
    *indexHosts() {
      const hosts = new Map<Address, Host>();
      yield* mapInSteps(policy.hosts.byName.values(), (host) => {
        for (const address of addressesOf(host, environment)) hosts.set(address, host);
      });
      return ({ first }) => hosts.get(Number(first));
    },
    hostsOf({ hardware, uid }) {
      const sent = table.withHardware(hardware).flatMap((lease) => (lease.state === 'active' ? lease.uid : []));
      return [...policy.hosts.withHardware(hardware), ...[uid, ...sent].flatMap((each) => policy.hosts.withUid(each))];
    },
    deviceOf: ({ hardware = '', uid = '' }) => ({ hardware, uid }),
    holdersOf: ({ first }) => holderOf(table.get(Number(first)), now()),
    leasesOf: ({ hardware, uid }) =>
      (uid ? table.withUid(uid) : table.withHardware(hardware))
        .flatMap((lease) => holderOf(lease, now()))
        .filter(({ how }) => how === 'leased'),
    toRecord: (fixed) => ({ fixed: fixed.map(({ first }) => Number(first)) }),
  };
};
