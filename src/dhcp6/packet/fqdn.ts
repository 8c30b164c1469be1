import { type Bytes, uint8 } from '../../wire/bytes.js';
import { joinLabels } from '../../wire/domain-names.js';
import { FqdnCode } from '../../wire/option-codes.js';

/** RFC 4704 section 4.1. */
const Flag = { server: 1, overridden: 2 } as const;

/** A Client FQDN option, in the parts that dhcp-options(5) names. A malformed name counts as none. */
export function decodeFqdn(data: Bytes): Map<number, Bytes> {
  const parts = new Map<number, Bytes>();
  if (data === '') return parts;
  const flag = (bit: number): Bytes => uint8(data.charCodeAt(0) & bit ? 1 : 0);
  parts.set(FqdnCode.encoded, uint8(1));
  parts.set(FqdnCode.serverUpdate, flag(Flag.server)).set(FqdnCode.noClientUpdate, flag(Flag.overridden));
  const name = joinLabels(data.slice(1));
  if (!name) return parts;
  // As in ISC dhcpd, the domain keeps its first dot.
  const dot = name.indexOf('.');
  parts.set(FqdnCode.hostname, dot < 0 ? name : name.slice(0, dot));
  if (dot >= 0) parts.set(FqdnCode.domainname, name.slice(dot));
  return parts.set(FqdnCode.fqdn, name);
}
