import { IdentifierType, interimGuard, standardGuard } from '../../engine/dns/guard.js';
import type { Guard } from '../../engine/dns/records.js';
import type { DnsStyle } from '../../policy/dns-settings.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Lease } from '../leases/lease.js';

/** RFC 4361: a client identifier of type 255 holds four bytes of IAID, then a DUID. */
const DUID_MARK = '\xff';
const DUID_START = 5;

export function guardFor(style: DnsStyle, { uid, hardware }: Pick<Lease, 'uid' | 'hardware'>, name: Bytes): Guard {
  const type = uid ? IdentifierType.clientIdentifier : IdentifierType.hardware;
  if (style === 'interim') return interimGuard(type, uid || hardware);
  const isDuid = uid.startsWith(DUID_MARK) && uid.length >= DUID_START;
  return isDuid
    ? standardGuard(IdentifierType.duid, uid.slice(DUID_START), name)
    : standardGuard(type, uid || hardware, name);
}
