import { COMMIT_RULES, type Dhcp4 } from '../../dhcp4/commit-rules.js';
import { decodeFqdn } from '../../dhcp4/packet/fqdn.js';
import { type Message, MessageType } from '../../dhcp4/packet/message.js';
import { NEVER } from '../../language/dates.js';
import { variableOf } from '../../leases/variables.js';
import { formatAddress } from '../../wire/address.js';
import { type Bytes, readUint32, untilNul } from '../../wire/bytes.js';
import { AgentCode, Code, FqdnCode } from '../../wire/option-codes.js';
import { AGENT_FRAMING, decodeSuboptions } from '../../wire/suboptions.js';
import { NO_SIGHTINGS, newSighting, type Sighting, type Witness } from '../history/sighting.js';

const BITS = 32;

function addPort(sighting: Sighting, agent: Bytes | undefined): Sighting {
  if (!agent) return sighting;
  const values = decodeSuboptions(agent, AGENT_FRAMING);
  sighting.circuit = values.get(AgentCode.circuitId) ?? '';
  sighting.remote = values.get(AgentCode.remoteId) ?? '';
  return sighting;
}

function addClient(sighting: Sighting, { chaddr, options }: Message): Sighting {
  sighting.mac = chaddr;
  sighting.client = options.get(Code.clientIdentifier) ?? '';
  return sighting;
}

function nameIn({ options }: Message): Bytes {
  const name = options.get(Code.hostName);
  if (name) return untilNul(name);
  const fqdn = options.get(Code.fqdn);
  return (fqdn && decodeFqdn(fqdn).get(FqdnCode.fqdn)) || '';
}

export const WITNESS4: Witness<Dhcp4> = {
  ipVersion: 4,
  isSameHolder: COMMIT_RULES.isSameHolder,

  grants({ reason, reply, evaluation }, { message, link }, table, now) {
    if (!reply || (reason !== 'acknowledged' && reason !== 'bootp-answered')) return NO_SIGHTINGS;
    const { ciaddr, giaddr, options } = message;
    const address = reply.message.yiaddr;
    const sighting = addClient(newSighting(ciaddr ? 'renewed' : 'granted', address, BITS, now), message);
    sighting.isFixed = reply.promised.length === 0;
    if (sighting.isFixed) {
      // A BOOTP reply has no lease time.
      const seconds = reason === 'acknowledged' ? reply.message.options.get(Code.leaseTime) : undefined;
      sighting.ends = seconds?.length === 4 ? Math.min(now + readUint32(seconds), NEVER) : NEVER;
    } else {
      // The lease may have ended while the reply waited for the disk.
      const lease = table.get(address);
      if (lease?.state === 'active') sighting.ends = lease.ends;
    }
    sighting.request = message.xid;
    sighting.name = nameIn(message);
    sighting.host = evaluation?.host?.name ?? '';
    sighting.vendor = options.get(Code.vendorClass) ?? '';
    sighting.via = giaddr ? formatAddress(giaddr) : ciaddr ? '' : link.name;
    return [addPort(sighting, options.get(Code.agentInformation))];
  },

  fixedGivenBack({ reason, changes }, { message }, now) {
    if ((reason !== 'unknown-lease' && reason !== 'released') || changes.length > 0) return NO_SIGHTINGS;
    const type = message.options.get(Code.messageType)?.charCodeAt(0);
    const requested = message.options.get(Code.requestedAddress);
    const sighting =
      type === MessageType.RELEASE
        ? newSighting('released', message.ciaddr, BITS, now)
        : type === MessageType.DECLINE && requested?.length === 4
          ? newSighting('declined', readUint32(requested), BITS, now)
          : undefined;
    return sighting ? [{ ...addClient(sighting, message), isFixed: true }] : NO_SIGHTINGS;
  },

  ofLease(lease) {
    const sighting = newSighting('stored', lease.address, BITS, lease.starts);
    const vendor = variableOf(lease, 'vendor-class-identifier');
    sighting.ends = lease.ends;
    sighting.seen = lease.cltt || lease.starts;
    sighting.mac = lease.hardware.slice(1);
    sighting.client = lease.uid;
    sighting.name = lease.hostname;
    sighting.vendor = typeof vendor === 'string' ? vendor : '';
    return addPort(sighting, lease.agent);
  },

  endOf: ({ state, starts, ends }) => (state === 'abandoned' ? starts : ends),
};
