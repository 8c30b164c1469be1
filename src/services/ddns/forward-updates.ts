import type { Guard } from '../../engine/dns/records.js';
import type { LeaseKey } from '../../leases/record.js';
import type { Policy } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { type Bytes, uint8 } from '../../wire/bytes.js';
import { addressRecord } from './addresses.js';
import { add, type Entry, exists, isAbsent, RecordType, remove, type Update } from './message.js';

const { A, AAAA, ANY, DHCID, TXT } = RecordType;

/** The updates with which a client's A or AAAA record is added and removed: RFC 4703, and ISC's dual-stack mixed mode. */
export class ForwardUpdates {
  private readonly detectsConflicts: boolean;
  private readonly isMixed: boolean;
  private readonly trustsOtherGuard: boolean;
  private readonly addressType: number;
  private readonly address: Bytes;
  private readonly guardType: number;
  private readonly otherGuardType: number;
  private readonly guard: Bytes;
  /** Undefined if any client's guard will do. */
  private readonly requiredGuard: Bytes | undefined;

  constructor(
    { globals }: Policy,
    private readonly name: Bytes,
    address: LeaseKey,
    { style, value }: Guard,
  ) {
    this.detectsConflicts = globals.isOn(Parameter['update-conflict-detection'], true);
    this.isMixed = this.detectsConflicts && globals.isOn(Parameter['ddns-dual-stack-mixed-mode']);
    this.trustsOtherGuard = this.isMixed && globals.isOn(Parameter['ddns-other-guard-is-dynamic']);
    ({ type: this.addressType, data: this.address } = addressRecord(address));
    [this.guardType, this.otherGuardType] = style === 'standard' ? [DHCID, TXT] : [TXT, DHCID];
    this.guard = style === 'standard' ? value : uint8(value.length) + value;
    const mustMatch = this.detectsConflicts && globals.isOn(Parameter['ddns-guard-id-must-match'], true);
    this.requiredGuard = mustMatch ? this.guard : undefined;
  }

  /** Section 5.3.1. */
  addToUnusedName(ttl: number): Update {
    return this.update([isAbsent(ANY)], this.bothRecords(ttl));
  }

  /** Section 5.3.2. */
  replaceAddress(ttl: number): Update {
    return this.detectsConflicts
      ? this.update(
          [exists(this.guardType, this.requiredGuard)],
          [remove(this.addressType), add(this.addressType, this.address, ttl)],
        )
      : this.update([], [remove(this.guardType), remove(this.addressType), ...this.bothRecords(ttl)]);
  }

  /** In mixed mode, a name that the other protocol's server has marked in the other style can be shared. */
  addBesideOtherStack(ttl: number): Update | undefined {
    if (!this.isMixed) return undefined;
    const [isUnguarded, isShared] = [isAbsent(this.guardType), exists(this.otherGuardType)];
    return this.trustsOtherGuard
      ? this.update([isUnguarded, isShared], [remove(this.addressType), ...this.bothRecords(ttl)])
      : this.update([isAbsent(this.addressType), isUnguarded, isShared], this.bothRecords(ttl));
  }

  /** Section 5.5. */
  removeAddress(): Update {
    const provided = this.detectsConflicts ? [exists(this.guardType, this.requiredGuard)] : [];
    return this.update(provided, [remove(this.addressType, this.address)]);
  }

  /** The guard goes with the last address that it guards. */
  removeGuard(): Update {
    const provided = this.isMixed ? [isAbsent(this.addressType)] : [isAbsent(A), isAbsent(AAAA)];
    return this.update(provided, [remove(this.guardType, this.requiredGuard)]);
  }

  removeUnguardedAddress(): Update | undefined {
    if (!this.trustsOtherGuard) return undefined;
    return this.update(
      [isAbsent(this.guardType), exists(this.otherGuardType)],
      [remove(this.addressType, this.address)],
    );
  }

  private bothRecords(ttl: number): Entry[] {
    return [add(this.addressType, this.address, ttl), add(this.guardType, this.guard, ttl)];
  }

  private update(provided: Entry[], changes: Entry[]): Update {
    return { name: this.name, provided, changes };
  }
}
