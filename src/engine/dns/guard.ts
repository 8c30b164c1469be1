// biome-ignore lint/correctness/noNodejsModules: a digest does no I/O
import { hash } from 'node:crypto';
import { type Bytes, uint8, uint16 } from '../../wire/bytes.js';
import { encodeDomainNames } from '../../wire/domain-names.js';
import type { Guard } from './records.js';

/** RFC 4701 section 3.3. */
export const IdentifierType = { hardware: 0, clientIdentifier: 1, duid: 2 } as const;
type IdentifierType = (typeof IdentifierType)[keyof typeof IdentifierType];

const SHA256 = 1;
/** What ISC dhcpd writes before the digest, by identifier type. */
const INTERIM_PREFIXES = ['00', '31', '02'] as const;

const digest = (algorithm: string, data: Bytes, encoding: 'hex' | 'binary'): Bytes =>
  hash(algorithm, Buffer.from(data, 'latin1'), encoding);

/** Byte for byte what ISC dhcpd makes. Unlike RFC 4701, it hashes the name without folding its case. */
export const standardGuard = (type: IdentifierType, identifier: Bytes, name: Bytes): Guard => ({
  style: 'standard',
  value: uint16(type) + uint8(SHA256) + digest('sha256', identifier + encodeDomainNames([name], false), 'binary'),
});

export const interimGuard = (type: IdentifierType, identifier: Bytes): Guard => ({
  style: 'interim',
  value: INTERIM_PREFIXES[type] + digest('md5', identifier, 'hex'),
});
