import { Resolver } from 'node:dns/promises';
import type { Site } from '../../engine/decision.js';
import type { KeyDeclaration } from '../../language/syntax.js';
import { Evaluation } from '../../policy/evaluation.js';
import { errorCode } from '../../store/store.js';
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

/** Finds the zone of a name: in the config, or else by its SOA record. */
export class Zones {
  private readonly primaries = new Map<Bytes, { found: Promise<string[] | undefined>; staleAt: number }>();

  constructor(
    private readonly site: () => Site,
    private readonly signal: AbortSignal,
  ) {}

  /** Undefined if the name is in no zone. Rejects if the resolver fails. */
  async targetOf(name: Bytes): Promise<Target | undefined> {
    const { policy, environment } = this.site();
    const suffixes = suffixesOf(name);
    const declared = suffixes.map((suffix) => policy.zones.get(suffix)).find(Boolean);
    if (declared) {
      const evaluation = new Evaluation({ policy, environment, now: 0, effects: [] }, undefined);
      const sources = [...declared.primaries, ...declared.secondaries];
      const servers =
        sources.length > 0
          ? sources.flatMap((source) => source(evaluation) || []).map(addressText)
          : await this.primaryOf(declared.name);
      return { zone: declared.name, servers: servers ?? [], key: declared.key };
    }
    for (const zone of suffixes.slice(1)) {
      const servers = await this.primaryOf(zone);
      if (servers) return { zone, servers, key: undefined };
    }
    return undefined;
  }

  /** For a zone that its supposed primary disowns. */
  forget(zone: Bytes): void {
    this.primaries.delete(zone);
  }

  private primaryOf(zone: Bytes): Promise<string[] | undefined> {
    const known = this.primaries.get(zone);
    if (known && known.staleAt > performance.now()) return known.found;
    if (this.primaries.size >= MAX_REMEMBERED) this.primaries.clear();
    const lookup = { found: this.lookUpPrimary(zone), staleAt: performance.now() + FRESH_MS };
    lookup.found.catch(() => {
      lookup.staleAt = performance.now() + FAILURE_FRESH_MS;
    });
    this.primaries.set(zone, lookup);
    return lookup.found;
  }

  /** Undefined if no zone starts at this name. */
  private async lookUpPrimary(zone: Bytes): Promise<string[] | undefined> {
    this.signal.throwIfAborted();
    // A new resolver reads resolv.conf as it is now.
    const resolver = new Resolver(RESOLVER);
    const cancel = (): void => resolver.cancel();
    this.signal.addEventListener('abort', cancel);
    try {
      const soa = await resolver.resolveSoa(zone).catch(unlessAbsent);
      if (!soa) return undefined;
      const lookups = [resolver.resolve4(soa.nsname), resolver.resolve6(soa.nsname)];
      const addresses = (await Promise.all(lookups.map((lookup) => lookup.catch(() => [])))).flat();
      if (addresses.length === 0) throw new Error(`the primary ${soa.nsname} has no address`);
      return addresses;
    } finally {
      this.signal.removeEventListener('abort', cancel);
    }
  }
}

function unlessAbsent(error: unknown): undefined {
  if (!ABSENCES.has(errorCode(error) ?? '')) throw error;
}
