import type { LeaseKey, LeaseRecord } from '../../leases/record.js';
import type { Variable } from '../../leases/variables.js';
import type { DnsStyle } from '../../policy/dns-settings.js';
import type { Bytes } from '../../wire/bytes.js';

/** The DHCID or TXT record that marks a name as one client's. */
export interface Guard {
  readonly style: DnsStyle;
  readonly value: Bytes;
}

/** A client's records in DNS. */
export interface Records {
  readonly name: Bytes;
  /** Whether the A or AAAA record is the server's business. If not, it is the client's. */
  readonly isForward: boolean;
  readonly guard: Guard | undefined;
  /** Where the PTR record is, if there is one. */
  readonly reverseName: Bytes | undefined;
}

export interface Registration extends Records {
  readonly ttl: number;
}

/** What the FQDN option of a reply tells the client. */
export interface FqdnAnswer {
  readonly name: Bytes;
  readonly isByServer: boolean;
}

export interface DnsPlan {
  /** The value of the reply's FQDN option. */
  readonly fqdnOption: Bytes | undefined;
  /** Whether DNS has to change. If so, the lease is written even if it is young. */
  readonly update: boolean;
  readonly address: LeaseKey;
  /** A fixed address has no lease to note its records in. */
  readonly isFixed: boolean;
  /** What DNS should hold. Undefined if it should hold nothing. */
  readonly wanted: Registration | undefined;
}

// The variables of dhcpd.leases(5).
const FORWARD_NAME = 'ddns-fwd-name';
const CLIENT_NAME = 'ddns-client-fqdn';
const REVERSE_NAME = 'ddns-rev-name';
const GUARDS = { standard: 'ddns-dhcid', interim: 'ddns-txt' } as const;
const NAMES: ReadonlySet<string> = new Set([FORWARD_NAME, CLIENT_NAME, REVERSE_NAME, GUARDS.standard, GUARDS.interim]);

/** What a lease says is in DNS. */
export function recordsOf({ variables }: LeaseRecord): Records | undefined {
  if (!variables.some(([name]) => NAMES.has(name))) return undefined;
  const text = (wanted: string): Bytes | undefined => {
    const value = variables.find(([name]) => name === wanted)?.[1];
    return typeof value === 'string' && value !== '' ? value : undefined;
  };
  const [forwardName, reverseName] = [text(FORWARD_NAME), text(REVERSE_NAME)];
  if (!forwardName && !reverseName) return undefined;
  const style = text(GUARDS.standard) ? 'standard' : 'interim';
  const value = text(GUARDS[style]);
  return {
    name: forwardName ?? text(CLIENT_NAME) ?? '',
    isForward: forwardName !== undefined,
    guard: forwardName && value ? { style, value } : undefined,
    reverseName,
  };
}

/** The lease's variables, with these records in place of those that it had. */
export function variablesWith({ variables }: LeaseRecord, records: Records | undefined): Variable[] {
  const noted: Variable[] = [];
  if (records?.reverseName) noted.push([REVERSE_NAME, records.reverseName]);
  if (records?.guard) noted.push([GUARDS[records.guard.style], records.guard.value]);
  if (records?.name) noted.push([records.isForward ? FORWARD_NAME : CLIENT_NAME, records.name]);
  return [...noted, ...variables.filter(([name]) => !NAMES.has(name))];
}

/** Whether an address record that the server made has to go before `wanted` is added. */
export function isSuperseded(held: Records, wanted: Records): boolean {
  const isOtherGuard = held.guard && wanted.guard && held.guard.value !== wanted.guard.value;
  return held.isForward && (held.name !== wanted.name || Boolean(isOtherGuard));
}
