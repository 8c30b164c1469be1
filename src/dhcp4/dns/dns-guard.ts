// biome-ignore lint/correctness/noNodejsModules: a digest does no I/O
import { hash } from 'node:crypto';
import type { DnsStyle } from '../../policy/dns-settings.js';
import { type Bytes, uint8, uint16 } from '../../wire/bytes.js';
import { encodeDomainNames } from '../../wire/domain-names.js';
import type { Lease } from '../leases/lease.js';
import type { Guard } from './dns-update.js';

/** RFC 4701 section 3.3. */
const IdentifierType = { hardware: 0, clientIdentifier: 1, duid: 2 } as const;
const SHA256 = 1;
/** RFC 4361: a client identifier of type 255 holds four bytes of IAID, then a DUID. */
const DUID_MARK = '\xff';
const DUID_START = 5;

type Identity = Pick<Lease, 'uid' | 'hardware'>;

const digest = (algorithm: string, data: Bytes, encoding: 'hex' | 'binary'): Bytes =>
  hash(algorithm, Buffer.from(data, 'latin1'), encoding);

function identifierOf({ uid, hardware }: Identity): [type: number, identifier: Bytes] {
  if (uid === '') return [IdentifierType.hardware, hardware];
  const isDuid = uid.startsWith(DUID_MARK) && uid.length >= DUID_START;
  return isDuid ? [IdentifierType.duid, uid.slice(DUID_START)] : [IdentifierType.clientIdentifier, uid];
}

/** Byte for byte what ISC dhcpd makes. Unlike RFC 4701, it hashes the name without folding its case. */
export function guardFor(style: DnsStyle, client: Identity, name: Bytes): Guard {
  if (style === 'interim') {
    return { style, value: (client.uid ? '31' : '00') + digest('md5', client.uid || client.hardware, 'hex') };
  }
  const [type, identifier] = identifierOf(client);
  const hashed = digest('sha256', identifier + encodeDomainNames([name], false), 'binary');
  return { style, value: uint16(type) + uint8(SHA256) + hashed };
}
