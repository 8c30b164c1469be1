const INTERVAL_MS = 60_000;

/** Limits a log line about an interface, where the cause lasts and each client would repeat it. */
export class OncePerMinute {
  private readonly lastAllowed = new Map<number, number>();

  allows(interfaceIndex: number): boolean {
    const now = performance.now();
    for (const [index, time] of this.lastAllowed) {
      if (now - time < INTERVAL_MS) break;
      this.lastAllowed.delete(index);
    }
    if (this.lastAllowed.has(interfaceIndex)) return false;
    this.lastAllowed.set(interfaceIndex, now);
    return true;
  }
}
