import type { LeaseKey } from '../../leases/record.js';
import { formatAddress } from '../../wire/address.js';
import { formatAddress6 } from '../../wire/address6.js';
import { type Bytes, uint32 } from '../../wire/bytes.js';
import { RecordType } from './message.js';

export const formatEither = (address: LeaseKey): string =>
  typeof address === 'number' ? formatAddress(address) : formatAddress6(address);

/** The A or AAAA record of an address. */
export const addressRecord = (address: LeaseKey): { type: number; data: Bytes } =>
  typeof address === 'number'
    ? { type: RecordType.A, data: uint32(address) }
    : { type: RecordType.AAAA, data: address };
