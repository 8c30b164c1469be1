import type { Bytes } from '../wire/bytes.js';
import type { Log } from './log.js';

const LINES_PER_KIND = 100;
const REQUESTS_PER_CLIENT = 50;
const BUCKETS = 1 << 16;

/** Keeps a flood from filling the log. The limits are for one second, and far above what clients send. */
export class LogLimiter {
  private readonly byKind = new Map<string, number>();
  private readonly byClient = new Uint8Array(BUCKETS);
  private repeats = 0;

  /** For a refusal or a fault. */
  allowsKind(kind: string): boolean {
    const count = (this.byKind.get(kind) ?? 0) + 1;
    this.byKind.set(kind, count);
    return count <= LINES_PER_KIND;
  }

  /** For an answer that stores nothing. */
  allowsClient(hardwareAddress: Bytes): boolean {
    let bucket = 0;
    for (let at = 0; at < hardwareAddress.length; at++)
      bucket = (bucket * 257 + hardwareAddress.charCodeAt(at)) % BUCKETS;
    const count = this.byClient[bucket] ?? 0;
    if (count < REQUESTS_PER_CLIENT) this.byClient[bucket] = count + 1;
    else this.repeats++;
    return count < REQUESTS_PER_CLIENT;
  }

  reportEachSecond(log: Log): NodeJS.Timeout {
    return setInterval(() => {
      this.endPeriod(log);
      log.flush();
    }, 1000);
  }

  /** Says what was left out, and starts the next second. */
  endPeriod(log: Log): void {
    for (const [kind, count] of this.byKind) {
      if (count > LINES_PER_KIND)
        log.write('error', `${count - LINES_PER_KIND} more log lines were left out: ${kind}.`);
    }
    if (this.repeats > 0) log.write('error', `${this.repeats} more log lines were left out: repeated requests.`);
    this.byKind.clear();
    this.byClient.fill(0);
    this.repeats = 0;
  }
}
