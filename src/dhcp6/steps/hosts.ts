import type { Host, Network } from '../../policy/model.js';
import type { Prefix6 } from '../../wire/address6.js';
import { colonHex, uint8 } from '../../wire/bytes.js';
import { type Exchange, subnetOf } from '../exchange.js';
import type { Lease6 } from '../leases/lease.js';
import { leaseText } from '../log-text.js';
import { decodeLinkLayerAddress, type LinkLayerAddress, linkLayerAddressOf } from '../packet/duid.js';
import { Code } from '../packet/option-codes.js';
import { findOption } from '../packet/options.js';

const NONE: readonly Host[] = [];
const MAX_HARDWARE_TYPE = 255;

/** The client's host declarations, on any link. The first way of matching that finds one decides. */
export function matchingHosts({ policy: { hosts }, request, client, duid }: Exchange): readonly Host[] {
  if (hosts.byName.size === 0) return NONE;
  const withHardware = (hardware: LinkLayerAddress | undefined): readonly Host[] =>
    hardware && hardware.type <= MAX_HARDWARE_TYPE ? hosts.withHardware(uint8(hardware.type) + hardware.address) : NONE;
  const relayed = findOption(request.packet.relays[0]?.options ?? [], Code.clientLinkLayerAddress);
  let found = hosts.withUid(duid);
  if (found.length === 0 && relayed) found = withHardware(decodeLinkLayerAddress(relayed));
  if (found.length === 0) found = hosts.withIdentifier(client);
  if (found.length === 0) found = withHardware(linkLayerAddressOf(duid));
  return hosts.withRelated(found);
}

/** Notes the first host with a fixed address on this link, or else the last one with no fixed address. */
export function identifyHost(exchange: Exchange, network: Network): void {
  const hosts = matchingHosts(exchange);
  if (hosts.length === 0) return;
  exchange.client.known = true;
  exchange.host =
    hosts.find(({ fixed6 }) => fixed6?.some((address) => subnetOf(network, address))) ??
    hosts.findLast(({ fixed6 }) => !fixed6);
}

/** For a fixed address or prefix that overlaps `rival`, the lease of another client. */
export function logRival(exchange: Exchange, fixed: Prefix6, outcome: string, rival: Lease6): void {
  const { kind, duid } = rival;
  const subject = `Fixed ${kind === 'pd' ? 'prefix' : 'address'} ${leaseText(kind, fixed)} of host ${exchange.host?.name}`;
  exchange.log(`${subject} ${outcome}: ${leaseText(kind, rival)} is leased to duid ${colonHex(duid)}.`, 'error');
}
