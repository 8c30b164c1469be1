import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import { type ScannedLease, shownState } from '../../dhcp4/leases/lease-scan.js';
import type { Policy } from '../../policy/model.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { AgentCode } from '../../wire/option-codes.js';
import { AGENT_FRAMING, decodeSuboptions } from '../../wire/suboptions.js';
import type { View } from '../inspector.js';
import { dnsNamesIn, vendorClassIn } from '../search/facts.js';
import type { LeaseFacts } from '../search/leases.js';

export const agentOption = (agent: Bytes, code: number): Bytes =>
  agent && (decodeSuboptions(agent, AGENT_FRAMING).get(code) ?? '');

/** Each fact is worked out when it is asked for, since a search needs few of most leases. */
export class LeaseFacts4 implements LeaseFacts<Address> {
  constructor(
    private readonly lease: (Lease & { packed?: undefined }) | ScannedLease,
    private readonly policy: Policy,
    private readonly now: number,
  ) {}

  get address() {
    return this.lease.address;
  }

  get spans() {
    return [{ first: this.address, last: this.address }];
  }

  get state() {
    return shownState(this.lease.state, this.lease.ends, this.now);
  }

  get starts() {
    return this.lease.starts;
  }

  get ends() {
    return this.lease.ends;
  }

  get cltt() {
    return this.lease.cltt;
  }

  get mac() {
    return this.lease.hardware.slice(1);
  }

  get clientId() {
    return this.lease.uid;
  }

  get name() {
    return this.lease.hostname;
  }

  get dnsNames() {
    return dnsNamesIn(this.variables);
  }

  get circuitId() {
    return agentOption(this.lease.agent, AgentCode.circuitId);
  }

  get remoteId() {
    return agentOption(this.lease.agent, AgentCode.remoteId);
  }

  get vendorClass() {
    return vendorClassIn(this.variables);
  }

  get variables() {
    return this.lease.variables;
  }

  get network() {
    return this.policy.subnets.find(this.address)?.network.name;
  }

  get packed() {
    return this.lease.packed;
  }
}

export const factsOfLease = (view: View<Dhcp4>, lease: Lease | ScannedLease): LeaseFacts4 =>
  new LeaseFacts4(lease, view.context.policy, view.now());
