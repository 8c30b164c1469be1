import { PingSocket } from '../../linux/net/ping-socket.js';
import type { Address } from '../../wire/address.js';

const MAX_PENDING = 20_000;

/** Offers that wait to see whether their address answers a ping. Each waits for itself alone. */
export class PingChecks {
  private readonly socket: PingSocket | undefined;
  private readonly pending = new Map<Address, NodeJS.Timeout>();

  constructor(onAnswer: (address: Address) => void) {
    try {
      this.socket = new PingSocket((address) => {
        clearTimeout(this.pending.get(address));
        if (this.pending.delete(address)) onAnswer(address);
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

  start(address: Address, milliseconds: number, onSilence: () => void): void {
    this.socket?.send(address);
    const timer = setTimeout(
      () => {
        this.pending.delete(address);
        onSilence();
      },
      Math.min(milliseconds, 2 ** 31 - 1),
    );
    this.pending.set(address, timer);
  }

  close(): void {
    for (const timer of this.pending.values()) clearTimeout(timer);
    this.pending.clear();
    this.socket?.close();
  }
}
