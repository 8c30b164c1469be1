import { lookup } from 'node:dns/promises';
import type { SourceFile } from '../../language/source.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex, quote } from '../../wire/bytes.js';
import type { DirectoryEntry } from './directory-entry.js';
import { asSource, statementsOf } from './entry-text.js';

const HASH_BUCKET_BYTES = 32;

async function endOf(entry: DirectoryEntry, role: 'Primary' | 'Secondary') {
  const name = entry.first(`dhcpFailOver${role}Server`) ?? '';
  const addresses = await lookup(name, { family: 4, all: true }).catch(() => []);
  // Node's own list leaves out interfaces with no carrier. Only here does -t need native code.
  const { listInterfaces } = await import('../../linux/net/interfaces.js');
  const own = listInterfaces().flatMap((each) => each.addresses.map(({ address }) => formatAddress(address)));
  const local = addresses.find(({ address }) => own.includes(address));
  const address = (local ?? addresses[0])?.address;
  if (!address) throw new Error(`LDAP entry ${entry.dn}: can't resolve dhcpFailOver${role}Server ${name}`);
  return { address, isLocal: local !== undefined, port: entry.first(`dhcpFailOver${role}Port`) };
}

/** One entry describes both servers. Each finds its role by its own addresses. */
export async function failoverSource(entry: DirectoryEntry): Promise<SourceFile> {
  const [primary, secondary] = [await endOf(entry, 'Primary'), await endOf(entry, 'Secondary')];
  if (primary.isLocal === secondary.isLocal)
    throw new Error(`LDAP entry ${entry.dn}: exactly one of the two servers must have an address of this machine`);
  const [own, peer] = primary.isLocal ? [primary, secondary] : [secondary, primary];
  const [split, buckets] = [entry.first('dhcpFailOverSplit'), entry.first('dhcpHashBucketAssignment')];
  const hba = buckets?.length === HASH_BUCKET_BYTES ? colonHex(buckets) : buckets;
  const parameters = {
    address: own.address,
    port: own.port,
    'peer address': peer.address,
    'peer port': peer.port,
    'max-response-delay': entry.first('dhcpFailOverResponseDelay'),
    'max-unacked-updates': entry.first('dhcpFailOverUnackedUpdates'),
    'load balance max seconds': entry.first('dhcpFailOverLoadBalanceTime'),
    ...(primary.isLocal ? { mclt: entry.first('dhcpMaxClientLeadTime'), ...(split ? { split } : { hba }) } : {}),
  };
  return asSource(entry, [
    `failover peer ${quote(entry.first('cn') ?? '')} {`,
    primary.isLocal ? 'primary;' : 'secondary;',
    ...Object.entries(parameters).flatMap(([name, value]) => (value === undefined ? [] : [`${name} ${value};`])),
    ...statementsOf(entry),
    '}',
  ]);
}
