import { readUint32 } from '../../src/wire/bytes.js';
import { MCLT, PATIENCE_MS } from './failover-pair.js';
import { sleep, until } from './lab.js';
import { type Answer, macOf } from './messages.js';
import type { RelayedClients } from './relayed-clients.js';

const ANSWER_MS = 1000;
const VISITORS_AT_ONCE = 8;

export const leaseTimeOf = (answer: Answer) => readUint32(answer.options.get(51));

/** Residents who keep their addresses, and a stream of visitors. It notes whatever a client would suffer from. */
export class Crowd {
  readonly faults: string[] = [];
  readonly residents = new Map<number, string>();
  visits = 0;
  private readonly holders = new Map<string, { client: number; until: number }>();
  private lastVisitor = 100_000;
  private running: Promise<void>[] = [];
  private isRunning = false;

  constructor(private readonly clients: RelayedClients) {}

  /** A first lease is short, and a full one shows that both servers know of it. */
  async settle(count: number) {
    const settle = async (client: number) => {
      const first = await this.acquire(client);
      for (let tries = 0; first && tries < 20; tries++) {
        await sleep(250);
        const answer = await this.renew(client, first);
        if (answer?.type === 'ACK' && leaseTimeOf(answer) > 10 * MCLT) return this.residents.set(client, first);
      }
    };
    await Promise.all(Array.from({ length: count }, (_, n) => until('a resident', () => settle(n + 1), PATIENCE_MS)));
  }

  /** Resolves when each resident has renewed its address. */
  async renewAll() {
    const renewed = async ([client, address]: [number, string]) => {
      const answer = await until(`a renewal of ${address}`, () => this.renew(client, address), PATIENCE_MS);
      if (answer.type !== 'ACK' || answer.address !== address) this.faults.push(`${client} lost ${address}`);
    };
    await Promise.all([...this.residents].map(renewed));
  }

  /** Resolves when so many more visitors have had a lease. */
  async serve(count: number) {
    const goal = this.visits + count;
    await until('visitors to be served', () => this.visits >= goal, PATIENCE_MS);
  }

  start() {
    const repeat = async (action: () => Promise<unknown>, pauseMs: number) => {
      for (; this.isRunning; await sleep(pauseMs)) await action();
    };
    this.isRunning = true;
    const renewSome = () => Promise.all([...this.residents].map(([client, address]) => this.renew(client, address)));
    const visitors = Array.from({ length: VISITORS_AT_ONCE }, () => repeat(() => this.visit(), 400));
    this.running = [repeat(renewSome, 1000), ...visitors];
  }

  async stop() {
    this.isRunning = false;
    await Promise.all(this.running);
  }

  /** Half of the visitors release their address, and the others let it expire. */
  private async visit() {
    const client = ++this.lastVisitor;
    const address = await this.acquire(client);
    if (!address) return;
    this.visits++;
    if (client % 2) return;
    await sleep(100);
    if (this.holders.get(address)?.client === client) this.holders.delete(address);
    await this.clients.release(client, address);
  }

  private async acquire(client: number) {
    const mac = macOf(client);
    const offer = await this.clients.ask('DISCOVER', { mac }, ANSWER_MS);
    if (!offer) return undefined;
    const askedAt = Date.now();
    const answer = await this.clients.ask(
      'REQUEST',
      { mac, requested: offer.address, server: offer.server },
      ANSWER_MS,
    );
    return this.note(client, askedAt, answer)?.type === 'ACK' ? answer.address : undefined;
  }

  private async renew(client: number, address: string) {
    const askedAt = Date.now();
    const answer = this.note(client, askedAt, await this.clients.renew(client, address, {}, ANSWER_MS));
    if (answer?.type === 'NAK' && this.residents.has(client)) this.faults.push(`${client} was refused ${address}`);
    return answer;
  }

  private note(client: number, askedAt: number, answer: Answer | undefined) {
    if (answer?.type !== 'ACK') return answer;
    const holder = this.holders.get(answer.address);
    if (holder && holder.client !== client && holder.until > Date.now())
      this.faults.push(`${answer.address} went to ${client} from ${answer.server} while ${holder.client} held it`);
    // Servers count in whole seconds.
    this.holders.set(answer.address, { client, until: (Math.floor(askedAt / 1000) + leaseTimeOf(answer)) * 1000 });
    return answer;
  }
}
