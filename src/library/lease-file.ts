import { open } from 'node:fs/promises';
import { Contents4 } from '../dhcp4/leases/contents.js';
import type { Lease as StoredLease } from '../dhcp4/leases/lease.js';
import { NEVER } from '../language/dates.js';
import { OptionRegistry } from '../language/option-registry.js';
import { loadLeaseFile } from '../store/file/load-lease-file.js';
import { formatAddress } from '../wire/address.js';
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

function publish(lease: StoredLease): Lease {
  const date = (seconds: number): Date | undefined => (seconds ? new Date(seconds * 1000) : undefined);
  const hex = (bytes = ''): string | undefined => colonHex(bytes) || undefined;
  const agent = decodeSuboptions(lease.agent, AGENT_FRAMING);
  return {
    address: formatAddress(lease.address),
    state: lease.state,
    starts: date(lease.starts),
    ends: lease.ends >= NEVER ? 'never' : date(lease.ends),
    hostname: utf8Text(lease.hostname) || undefined,
    hardwareAddress: hex(lease.hardware.slice(1)),
    clientId: hex(lease.uid),
    circuitId: hex(agent.get(AgentCode.circuitId)),
    remoteId: hex(agent.get(AgentCode.remoteId)),
  };
}

/** Reads a dhcpd.leases of this server or of ISC's, also while one is running on it. Rejects if it cannot be read. */
export async function readLeaseFile(path: string): Promise<LeaseFile> {
  const file = await open(path);
  try {
    const contents = new Contents4();
    const { faults } = loadLeaseFile(file.fd, path, new OptionRegistry(), Math.floor(Date.now() / 1000), contents);
    return { leases: [...contents.table.all()].sort((a, b) => a.address - b.address).map(publish), faults };
  } finally {
    await file.close();
  }
}
