import type { Lease6, Lease6State } from '../../dhcp6/leases/lease.js';
import { linkLayerAddressOf } from '../../dhcp6/packet/duid.js';
import type { Policy } from '../../policy/model.js';
import type { Address6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { dnsNamesIn, vendorClassIn } from '../search/facts.js';
import type { LeaseFacts } from '../search/leases.js';
import { networkAt } from '../search/networks.js';
import { spanOf } from './addresses.js';
import { hostNameOf } from './hosts.js';

export const macIn = (duid: Bytes): Bytes => linkLayerAddressOf(duid)?.address ?? '';

/** The lease is unpacked only if a search needs more than its address and its state. */
export class LeaseFacts6 implements LeaseFacts<Address6> {
  private unpacked: Lease6 | undefined;

  constructor(
    readonly address: Address6,
    readonly state: Lease6State,
    private readonly read: () => Lease6,
    private readonly policy: Policy,
  ) {}

  get lease(): Lease6 {
    this.unpacked ??= this.read();
    return this.unpacked;
  }

  /** dhcpd6.leases keeps no name that a client sent, only the one that it was given in DNS. */
  get name() {
    return this.dnsNames[0] ?? hostNameOf(this.policy, this.duid);
  }

  get packed() {
    return this.variables.length > 0 ? undefined : this.duid + this.name;
  }

  get spans() {
    return [spanOf(this.lease)];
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

  get duid() {
    return this.lease.duid;
  }

  get mac() {
    return macIn(this.duid);
  }

  get dnsNames() {
    return dnsNamesIn(this.variables);
  }

  get vendorClass() {
    return vendorClassIn(this.variables);
  }

  get variables() {
    return this.lease.variables;
  }

  get network() {
    return networkAt(this.policy, this.address)?.name;
  }
}
