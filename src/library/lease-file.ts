import { open } from 'node:fs/promises';
import { Contents4 } from '../dhcp4/leases/contents.js';
import type { Lease as StoredLease } from '../dhcp4/leases/lease.js';
import { Contents6, storedServerDuid } from '../dhcp6/leases/contents.js';
import type { Lease6 as StoredLease6 } from '../dhcp6/leases/lease.js';
import { NEVER } from '../language/dates.js';
import { type IpVersion, OptionRegistry } from '../language/option-registry.js';
import type { Contents } from '../leases/contents.js';
import type { LeaseRecord } from '../leases/record.js';
import { loadLeaseFile } from '../store/file/load-lease-file.js';
import { formatAddress } from '../wire/address.js';
import { formatAddress6 } from '../wire/address6.js';
import { colonHex, utf8Text } from '../wire/bytes.js';
import { AgentCode } from '../wire/option-codes.js';
import { AGENT_FRAMING, decodeSuboptions } from '../wire/suboptions.js';

/** What a lease file last says of an address. What it does not say is undefined. */
export interface Lease {
  readonly address: string;
  /** As it is written: a lease stays active until a server has expired it. */
  readonly state: 'free' | 'active' | 'expired' | 'released' | 'abandoned' | 'reset' | 'backup';
  readonly starts: Date | undefined;
  readonly ends: Date | 'never' | undefined;
  readonly hostname: string | undefined;
  /** This and the ids are hexadecimal octets with colons between them. */
  readonly hardwareAddress: string | undefined;
  readonly clientId: string | undefined;
  readonly circuitId: string | undefined;
  readonly remoteId: string | undefined;
}

export interface LeaseFile {
  /** In the order of their addresses. */
  readonly leases: readonly Lease[];
  /** A line for each damaged record. */
  readonly faults: readonly string[];
}

/** An address or a delegated prefix in a dhcpd6.leases. */
export interface Lease6 {
  readonly type: 'na' | 'ta' | 'pd';
  readonly address: string;
  /** 128 for an address. */
  readonly prefixLength: number;
  /** As it is written: a lease stays active until a server has expired it. */
  readonly state: 'free' | 'active' | 'expired' | 'released' | 'abandoned';
  /** Hexadecimal octets with colons between them. */
  readonly duid: string;
  readonly iaid: number;
  /** The client's last transaction. */
  readonly cltt: Date | undefined;
  readonly ends: Date | 'never' | undefined;
  /** In seconds. */
  readonly preferredLifetime: number;
  readonly validLifetime: number;
}

export interface LeaseFile6 {
  /** In the order of their addresses. */
  readonly leases: readonly Lease6[];
  readonly serverDuid: string | undefined;
  /** A line for each damaged record. */
  readonly faults: readonly string[];
}

const date = (seconds: number): Date | undefined => (seconds ? new Date(seconds * 1000) : undefined);
const endOf = ({ ends }: LeaseRecord): Date | 'never' | undefined => (ends >= NEVER ? 'never' : date(ends));

const publish6 = (lease: StoredLease6): Lease6 => ({
  type: lease.kind,
  address: formatAddress6(lease.address),
  prefixLength: lease.length,
  state: lease.state,
  duid: colonHex(lease.duid),
  iaid: lease.iaid,
  cltt: date(lease.cltt),
  ends: endOf(lease),
  preferredLifetime: lease.preferred,
  validLifetime: lease.valid,
});

function publish(lease: StoredLease): Lease {
  const hex = (bytes = ''): string | undefined => colonHex(bytes) || undefined;
  const agent = decodeSuboptions(lease.agent, AGENT_FRAMING);
  return {
    address: formatAddress(lease.address),
    state: lease.state,
    starts: date(lease.starts),
    ends: endOf(lease),
    hostname: utf8Text(lease.hostname) || undefined,
    hardwareAddress: hex(lease.hardware.slice(1)),
    clientId: hex(lease.uid),
    circuitId: hex(agent.get(AgentCode.circuitId)),
    remoteId: hex(agent.get(AgentCode.remoteId)),
  };
}

async function load(path: string, contents: Contents<LeaseRecord>, ipVersion: IpVersion): Promise<string[]> {
  const file = await open(path);
  try {
    return loadLeaseFile(file.fd, path, new OptionRegistry(ipVersion), Math.floor(Date.now() / 1000), contents).faults;
  } finally {
    await file.close();
  }
}

/** Reads a dhcpd.leases of this server or of ISC's, also while one is running on it. Rejects if it cannot be read. */
export async function readLeaseFile(path: string): Promise<LeaseFile> {
  const contents = new Contents4();
  const faults = await load(path, contents, 4);
  return { leases: [...contents.table.all()].sort((a, b) => a.address - b.address).map(publish), faults };
}

/** Reads a dhcpd6.leases, as `readLeaseFile` does a dhcpd.leases. */
export async function readLeaseFile6(path: string): Promise<LeaseFile6> {
  const contents = new Contents6();
  const faults = await load(path, contents, 6);
  const leases = [...contents.table.all()].sort((a, b) => (a.address < b.address ? -1 : 1)).map(publish6);
  const duid = storedServerDuid(contents.declarations);
  return { leases, serverDuid: duid && colonHex(duid), faults };
}
