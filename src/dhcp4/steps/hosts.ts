import type { OptionDefinition } from '../../language/option-registry.js';
import type { Host, Network, Policy, Subnet } from '../../policy/model.js';
import { subnetHolds } from '../../policy/subnet-index.js';
import type { Address } from '../../wire/address.js';
import { decodeSuboptions } from '../../wire/suboptions.js';
import type { Client } from '../client.js';
import type { Exchange } from '../exchange.js';
import type { Lease } from '../leases/lease.js';

export interface FixedAddress {
  readonly host: Host;
  readonly address: Address;
  readonly subnet: Subnet;
}

/** The declarations that match by client identifier, or else by hardware address, or else by `host-identifier`. */
export function matchingHosts({ policy: { hosts }, client }: Exchange): readonly Host[] {
  const byUid = hosts.withUid(client.uid);
  if (byUid.length > 0) return hosts.withRelated(byUid);
  const byHardware = hosts.withHardware(client.hardware);
  return hosts.withRelated(byHardware.length > 0 ? byHardware : hosts.withIdentifier(client));
}

export const fixedAddressesOf = ({ fixed = [] }: Host, { environment }: Exchange): Address[] =>
  fixed.flatMap((entry) => (typeof entry === 'number' ? entry : environment.addressesOf(entry)));

export function fixedAddressOn(network: Network, hosts: readonly Host[], exchange: Exchange): FixedAddress | undefined {
  for (const host of hosts) {
    for (const address of fixedAddressesOf(host, exchange)) {
      const subnet = network.subnets.find((candidate) => subnetHolds(candidate, address));
      if (subnet) return { host, address, subnet };
    }
  }
  return undefined;
}

const isDynamic = (host: Host): boolean => host.fixed === undefined;

/** The declaration whose options go with a dynamic address: one that matches and has no fixed address anywhere. */
export function hostWithoutAddress(
  { hosts }: Policy,
  client: Pick<Client, 'uid' | 'hardware' | 'option'>,
): Host | undefined {
  return (
    hosts.withRelated(hosts.withUid(client.uid)).find(isDynamic) ??
    hosts.withRelated(hosts.withHardware(client.hardware)).find(isDynamic) ??
    hosts.withRelated(hosts.withIdentifier(client)).find(isDynamic)
  );
}

/** The declaration of a lease's holder. A `host-identifier` is looked for in its agent options, then in `client`. */
export function hostOfLease(policy: Policy, { uid, hardware, agent }: Lease, client?: Client): Host | undefined {
  const option = (wanted: OptionDefinition) =>
    wanted.space === policy.options.agent
      ? decodeSuboptions(agent, wanted.space.framing).get(wanted.code)
      : client?.option(wanted);
  return hostWithoutAddress(policy, { uid, hardware, option });
}
