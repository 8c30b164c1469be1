import type { Bytes } from '../../wire/bytes.js';
import { readable } from '../text.js';
import type { Choice, Condition, Description } from './model.js';

// Anybody can forge a server identifier, so everything here is bounded.

/** Time for a lease of the failover partner, or of a server on the same store, to reach this one. */
const VERDICT_SECONDS = 2;
const MAX_EXAMINED_PER_CHECK = 64;
const MAX_WAITING = 256;
const MAX_SUSPECTS = 256;
const MAX_ALERTS = 5;
/** As many clients must name a server, unless one is certain to have taken its offer. */
const UNCERTAIN_CLIENTS = 3;

interface Suspect {
  readonly clients: Set<Bytes>;
  last: number;
  description: Description;
}

function describe({ server, network, example }: Choice): Description {
  const name = readable(network.name);
  return {
    server,
    network: name,
    summary: `Clients on ${name} are choosing another DHCP server, ${server}: ${example}.`,
  };
}

/** The servers that clients choose in place of this one. */
export class OtherServers {
  private waiting: { readonly choice: Choice; since?: number }[] = [];
  private examined = 0;
  private readonly suspects = new Map<string, Suspect>();
  private readonly confirmed = new Map<string, Suspect>();

  constructor(private readonly quietSeconds: number) {}

  note(examine: () => Choice | undefined): void {
    if (this.waiting.length >= MAX_WAITING || this.examined++ >= MAX_EXAMINED_PER_CHECK) return;
    const choice = examine();
    if (choice) this.waiting.push({ choice });
  }

  /** For an alert from before a restart. */
  resume(server: string, description: Description, now: number): void {
    this.confirmed.set(server, { clients: new Set(), last: now, description });
  }

  /** `isOurs` is asked again at each check, since a server may turn out to be ours. */
  conditions(now: number, isOurs: (server: string) => boolean): Condition[] {
    this.examined = 0;
    this.waiting = this.waiting.filter((entry) => {
      entry.since ??= now;
      if (now - entry.since < VERDICT_SECONDS) return true;
      if (entry.choice.isStranger() && !isOurs(entry.choice.server)) this.count(entry.choice, now);
      return false;
    });
    for (const [server, { last }] of this.suspects) if (now - last >= this.quietSeconds) this.suspects.delete(server);
    for (const [server, { last }] of this.confirmed)
      if (now - last >= this.quietSeconds || isOurs(server)) this.confirmed.delete(server);
    return [...this.confirmed].map(([subject, { description }]) => ({
      kind: 'other-server',
      subject,
      describe: () => description,
    }));
  }

  private count(choice: Choice, now: number): void {
    const { suspects, confirmed } = this;
    const { server } = choice;
    const clients = suspects.get(server)?.clients ?? new Set();
    const suspect = { clients, last: now, description: describe(choice) };
    if (clients.size < UNCERTAIN_CLIENTS) clients.add(choice.client);
    const isProven = choice.isCertain || clients.size >= UNCERTAIN_CLIENTS;
    suspects.delete(server);
    if (confirmed.has(server) || (isProven && confirmed.size < MAX_ALERTS)) confirmed.set(server, suspect);
    else suspects.set(server, suspect);
    const [oldest = ''] = suspects.keys();
    if (suspects.size > MAX_SUSPECTS) suspects.delete(oldest);
  }
}
