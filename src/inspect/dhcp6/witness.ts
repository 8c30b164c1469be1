import { COMMIT_RULES, type Dhcp6 } from '../../dhcp6/commit-rules.js';
import type { Request } from '../../dhcp6/decision.js';
import { placeholderIa } from '../../dhcp6/leases/lease.js';
import { decodeLinkLayerAddress, linkLayerAddressOf } from '../../dhcp6/packet/duid.js';
import { decodeFqdn } from '../../dhcp6/packet/fqdn.js';
import { decodeIas } from '../../dhcp6/packet/ia.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import { findOption } from '../../dhcp6/packet/options.js';
import { type Bytes, readUint16 } from '../../wire/bytes.js';
import { FqdnCode } from '../../wire/option-codes.js';
import { NO_SIGHTINGS, newSighting, type Sighting, type Witness } from '../history/sighting.js';
import { viaOf } from './decisions.js';

/** Options 16 and 37 begin with the vendor's number. */
const ENTERPRISE_BYTES = 4;

const macIn = (duid: Bytes): Bytes => linkLayerAddressOf(duid)?.address ?? '';

/** From the relay nearest the client that has the option. */
function relayOption({ packet }: Request, code: number): Bytes {
  for (const { options } of packet.relays) {
    const value = findOption(options, code);
    if (value) return value;
  }
  return '';
}

function addRequest(sighting: Sighting, request: Request): Sighting {
  const { message, relays } = request.packet;
  const fqdn = findOption(message.options, Code.clientFqdn);
  const vendor = findOption(message.options, Code.vendorClass)?.slice(ENTERPRISE_BYTES) ?? '';
  const relayedMac = decodeLinkLayerAddress(relayOption(request, Code.clientLinkLayerAddress));
  const isDirect = request.isUnicast && relays.length === 0;
  if (isDirect) sighting.event = 'renewed';
  sighting.request = message.transactionId;
  sighting.mac = relayedMac?.address ?? macIn(sighting.client);
  sighting.name = (fqdn && decodeFqdn(fqdn).get(FqdnCode.fqdn)) || '';
  sighting.vendor = vendor.length > 2 ? vendor.slice(2, 2 + readUint16(vendor)) : '';
  sighting.via = isDirect ? '' : viaOf(request);
  sighting.circuit = relayOption(request, Code.interfaceId);
  sighting.remote = relayOption(request, Code.remoteId).slice(ENTERPRISE_BYTES);
  return sighting;
}

export const WITNESS6: Witness<Dhcp6> = {
  ipVersion: 6,
  isSameHolder: COMMIT_RULES.isSameHolder,

  grants({ reason, ias, host }, request, table, now) {
    if (reason === 'advertised') return NO_SIGHTINGS;
    const sightings: Sighting[] = [];
    for (const { grants } of ias) {
      for (const { lease, isFixed } of grants) {
        if (lease.state !== 'active') continue;
        const sighting = newSighting('granted', lease.address, lease.length, now);
        // The lease may have ended while the reply waited for the disk.
        const current = isFixed ? lease : table.get(lease.address);
        if (current?.state === 'active') sighting.ends = current.ends;
        sighting.isFixed = isFixed;
        sighting.client = lease.duid;
        sighting.host = host?.name ?? '';
        sightings.push(addRequest(sighting, request));
      }
    }
    return sightings;
  },

  fixedGivenBack({ reason, changes }, { packet: { message } }, now) {
    if (reason !== 'released' && reason !== 'declined') return NO_SIGHTINGS;
    const ias = decodeIas(message.options);
    if (typeof ias === 'string') return NO_SIGHTINGS;
    const client = findOption(message.options, Code.clientId) ?? '';
    return ias
      .filter(({ type }) => reason === 'released' || type !== 'pd')
      .flatMap(({ leases }) => leases)
      .filter(({ address }) => !changes.some(({ lease }) => lease.address === address))
      .map(({ address, length }) => ({ ...newSighting(reason, address, length, now), client, isFixed: true }));
  },

  ofLease({ address, length, kind, duid, state, starts, ends, cltt }) {
    if (state === 'active' && duid === placeholderIa(kind, address).duid) return undefined;
    const sighting = newSighting('stored', address, length, starts);
    sighting.ends = ends;
    // `cltt` may be that of another lease of the IA.
    sighting.seen = starts || cltt;
    sighting.client = duid;
    sighting.mac = macIn(duid);
    return sighting;
  },

  endOf: ({ state, cltt, ends }) => (state === 'released' || state === 'abandoned' ? cltt : ends),
};
