import { alertId, type Condition, type Resource } from './model.js';
import type { Stock } from './pool-rules.js';

/** Clients try again within this time, so a shortage that goes on shows again. */
const RETRY_SECONDS = 5;

interface Shortage {
  count: number;
  /** Undefined until the check that follows a refusal. */
  last: { readonly time: number; readonly free: number } | undefined;
}

const subjectOf = (network: string, resource: Resource): string => `${network};${resource}`;

/** Clients that a pool would admit, and has nothing for. */
export class Refusals {
  private shortages = new Map<string, Shortage>();

  constructor(private readonly quietSeconds: number) {}

  get isEmpty(): boolean {
    return this.shortages.size === 0;
  }

  note(network: string, resource: Resource): void {
    const id = alertId('clients-refused', subjectOf(network, resource));
    this.shortages.set(id, { count: (this.shortages.get(id)?.count ?? 0) + 1, last: undefined });
  }

  /** For an alert from before a restart. */
  resume(id: string, now: number): void {
    this.shortages.set(id, { count: 0, last: { time: now, free: 0 } });
  }

  /** Forgets the networks that have left the config. */
  keepOnly(networks: ReadonlySet<string>): void {
    const networkIn = (id: string): string => id.slice(id.indexOf(':') + 1, id.lastIndexOf(';'));
    this.shortages = new Map([...this.shortages].filter(([id]) => networks.has(networkIn(id))));
  }

  /** A shortage ends when the scarcest supply has gained room, or when nobody has been refused for the quiet time. */
  conditions(network: string, stocks: readonly Stock[], now: number): Condition[] {
    return (['addresses', 'temporary addresses', 'prefixes'] as const).flatMap((resource) => {
      const subject = subjectOf(network, resource);
      const id = alertId('clients-refused', subject);
      const shortage = this.shortages.get(id);
      if (!shortage) return [];
      const scarcest = stocks
        .filter((stock) => stock.resource === resource)
        .sort((a, b) => a.size - a.used - (b.size - b.used))[0];
      const free = scarcest ? scarcest.size - scarcest.used : 0;
      shortage.last = { time: shortage.last?.time ?? now, free: Math.min(shortage.last?.free ?? free, free) };
      const silence = now - shortage.last.time;
      if (!scarcest || silence >= this.quietSeconds || (free > shortage.last.free && silence >= RETRY_SECONDS)) {
        this.shortages.delete(id);
        return [];
      }
      const describe = () => {
        const requests = shortage.count > 1 ? ` (${shortage.count} requests so far)` : '';
        const summary = `Clients on ${network} are refused for lack of ${resource}${requests}.`;
        return { network, pool: scarcest.first.describe().ranges[0], summary };
      };
      return { kind: 'clients-refused', subject, describe };
    });
  }
}
