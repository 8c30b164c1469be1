import { getHeapStatistics } from 'node:v8';
import { PingSocket } from '../../linux/net/ping-socket.js';
import type { Address } from '../../wire/address.js';

/**
 * It also bounds the offers each second, since a ping usually takes that long. It must be less than the offers that the
 * table remembers. Each takes 1.5 KB, and a flood may fill no more than a fifth of a small heap with them.
 */
const MAX_PENDING = Math.min(50_000, getHeapStatistics().heap_size_limit / 7500);
/** Each offer brings a REQUEST, and a turn of the event loop reads no more than this. */
const OFFERS_PER_TURN = 64;

export interface PingOutcomes<Offer> {
  answered(address: Address): void;
  unanswered(offer: Offer): void;
}

interface Check<Offer> {
  readonly address: Address;
  readonly offer: Offer;
  readonly timer: NodeJS.Timeout;
}

/** Offers that wait to see whether their address answers a ping. Each waits for itself alone. */
export class PingChecks<Offer> {
  private readonly socket: PingSocket | undefined;
  private readonly pending = new Map<Address, Check<Offer>>();
  /** Those whose time is up, oldest first. */
  private readonly due: Check<Offer>[] = [];

  constructor(private readonly outcomes: PingOutcomes<Offer>) {
    try {
      this.socket = new PingSocket((address) => {
        clearTimeout(this.pending.get(address)?.timer);
        if (this.pending.delete(address)) outcomes.answered(address);
      });
    } catch {
      this.socket = undefined;
    }
  }

  get isAvailable(): boolean {
    return this.socket !== undefined;
  }

  get isFull(): boolean {
    return this.pending.size >= MAX_PENDING;
  }

  isPending(address: Address): boolean {
    return this.pending.size > 0 && this.pending.has(address);
  }

  start(address: Address, milliseconds: number, offer: Offer): void {
    this.socket?.send(address);
    const timeUp = (): void => {
      if (this.due.push(check) === 1) setImmediate(() => this.release());
    };
    const check = { address, offer, timer: setTimeout(timeUp, Math.min(milliseconds, 2 ** 31 - 1)) };
    this.pending.set(address, check);
  }

  close(): void {
    for (const { timer } of this.pending.values()) clearTimeout(timer);
    this.pending.clear();
    this.socket?.close();
  }

  private release(): void {
    for (const check of this.due.splice(0, OFFERS_PER_TURN)) {
      // The address may have answered since.
      if (this.pending.get(check.address) !== check) continue;
      this.pending.delete(check.address);
      this.outcomes.unanswered(check.offer);
    }
    if (this.due.length > 0) setImmediate(() => this.release());
  }
}
