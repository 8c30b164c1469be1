import { Resolver } from 'node:dns/promises';
import type { Family } from '../../engine/family.js';
import type { KeyDeclaration } from '../../language/syntax.js';
import { errorCode } from '../../linux/errors.js';
import { Evaluation } from '../../policy/evaluation.js';
import { formatAddress } from '../../wire/address.js';
import { type Bytes, readUint32 } from '../../wire/bytes.js';

const FRESH_MS = 300_000;
const FAILURE_FRESH_MS = 10_000;
const MAX_REMEMBERED = 10_000;
const RESOLVER = { timeout: 2000, tries: 2 };
/** The resolver works, and has no such record. */
const ABSENCES = new Set(['ENODATA', 'ENOTFOUND', 'EBADNAME', 'EREFUSED']);

/** Where the updates of a name go. */
export interface Target {
  readonly zone: Bytes;
  /** In the order in which they are tried. */
  readonly servers: readonly string[];
  readonly key: KeyDeclaration | undefined;
  /** Set if the servers were looked up, so that some may be secondaries that take no updates. */
  readonly discovered?: NameServers | undefined;
}

/** What DNS says of a zone's servers. */
export interface NameServers {
  readonly addresses: readonly string[];
  /** The one that took the last update. */
  working?: string;
}

function discoveredTarget(zone: Bytes, discovered: NameServers | undefined, key?: KeyDeclaration): Target {
  const { working, addresses = [] } = discovered ?? {};
  return { zone, servers: [...new Set(working ? [working, ...addresses] : addresses)], key, discovered };
}

/** Of four bytes or of sixteen. */
export function addressText(data: Bytes): string {
  if (data.length !== 16) return formatAddress(readUint32(data));
  return Buffer.from(data, 'latin1')
    .toString('hex')
    .replace(/.{4}(?!$)/g, '$&:');
}

/** The name itself, then each domain around it but the root, in lower case and with a final dot. */
function suffixesOf(name: Bytes): Bytes[] {
  const labels = name
    .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    .split('.')
    .filter(Boolean);
  return labels.map((_, index) => `${labels.slice(index).join('.')}.`);
}

/** Finds the zone of a name: in the config, or else by its NS and SOA records. */
export class Zones {
  private readonly lookups = new Map<Bytes, { found: Promise<NameServers | undefined>; staleAt: number }>();

  constructor(
    private readonly context: () => Family['context'],
    private readonly signal: AbortSignal,
  ) {}

  /** Undefined if the name is in no zone. Rejects if the resolver fails. */
  async targetOf(name: Bytes): Promise<Target | undefined> {
    const { policy, environment } = this.context();
    const suffixes = suffixesOf(name);
    const declared = suffixes.map((suffix) => policy.zones.get(suffix)).find(Boolean);
    if (declared) {
      const evaluation = new Evaluation({ policy, environment, now: 0, effects: [] }, undefined);
      const sources = [...declared.primaries, ...declared.secondaries];
      if (sources.length === 0)
        return discoveredTarget(declared.name, await this.serversOf(declared.name), declared.key);
      const servers = sources.flatMap((source) => source(evaluation) || []).map(addressText);
      return { zone: declared.name, servers, key: declared.key };
    }
    for (const zone of suffixes.slice(1)) {
      const discovered = await this.serversOf(zone);
      if (discovered) return discoveredTarget(zone, discovered);
    }
    return undefined;
  }

  /** For a zone that its supposed servers disown. */
  forget(zone: Bytes): void {
    this.lookups.delete(zone);
  }

  private serversOf(zone: Bytes): Promise<NameServers | undefined> {
    const known = this.lookups.get(zone);
    if (known && known.staleAt > performance.now()) return known.found;
    if (this.lookups.size >= MAX_REMEMBERED) this.lookups.clear();
    const lookup = { found: this.lookUpServers(zone), staleAt: performance.now() + FRESH_MS };
    lookup.found.catch(() => {
      lookup.staleAt = performance.now() + FAILURE_FRESH_MS;
    });
    this.lookups.set(zone, lookup);
    return lookup.found;
  }

  /** Undefined if no zone starts at this name. */
  private async lookUpServers(zone: Bytes): Promise<NameServers | undefined> {
    this.signal.throwIfAborted();
    // A new resolver reads resolv.conf as it is now.
    const resolver = new Resolver(RESOLVER);
    const cancel = (): void => resolver.cancel();
    this.signal.addEventListener('abort', cancel);
    try {
      const names = await serverNamesOf(zone, resolver);
      if (names.length === 0) return undefined;
      this.signal.throwIfAborted();
      const lookups = names.flatMap((name) => [resolver.resolve4(name), resolver.resolve6(name)]);
      const addresses = (await Promise.all(lookups.map((lookup) => lookup.catch(() => [])))).flat();
      if (addresses.length === 0) throw new Error(`no name server of ${zone} has an address (${names.join(', ')})`);
      return { addresses };
    } finally {
      this.signal.removeEventListener('abort', cancel);
    }
  }
}

/** RFC 2136 section 4.3: the SOA's primary goes first if an NS record names it too. A hidden one goes last. */
async function serverNamesOf(zone: Bytes, resolver: Resolver): Promise<string[]> {
  const [alias, ns, soa] = await Promise.allSettled([
    resolver.resolveCname(zone),
    resolver.resolveNs(zone),
    resolver.resolveSoa(zone),
  ]);
  // No zone starts at an alias, such as a wildcard gives. The other two answers are about its target.
  if (alias.status === 'fulfilled' && alias.value.length > 0) return [];
  const listed = ns.status === 'fulfilled' ? ns.value.map((name) => name.toLowerCase()) : [];
  const primary = soa.status === 'fulfilled' ? soa.value.nsname.toLowerCase() : '';
  const names = [...new Set(listed.includes(primary) ? [primary, ...listed] : [...listed, primary])].filter(Boolean);
  if (names.length > 0) return names;
  for (const answer of [ns, soa])
    if (answer.status === 'rejected' && !ABSENCES.has(errorCode(answer.reason) ?? '')) throw answer.reason;
  return [];
}
