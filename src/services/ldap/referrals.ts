import { describeError } from '../../linux/errors.js';

/** A referral that could not be followed. */
export interface Skipped {
  readonly text: string;
  /** Whether this process has had an answer from there before. */
  readonly hasAnswered: boolean;
}

export interface ReferralOptions {
  /** How long to wait for another server, if less than for any search. */
  readonly patienceMs?: number;
  /** Told when a referral stops or starts working. */
  onChange?(text: string, isWorking: boolean): void;
}

const RETRY_MS = 1000;

/** It outlives a reload, which must know what the config in force was read from. */
const answered = new Set<string>();

/** Follows referrals. One that has failed is skipped at once, and tried again in the background. */
export class Referrals {
  private readonly failed = new Map<string, { text: string; retryAt: number }>();

  constructor(private readonly options: ReferralOptions) {}

  /** The URLs of one referral name copies of the same entries, so the first that works is enough. */
  async follow<Entry>(urls: readonly string[], search: (url: string) => Promise<Entry[]>): Promise<Entry[] | Skipped> {
    const places = urls.map((url) => url.replace(/\?.*/s, ''));
    for (const place of places) {
      const failure = this.failed.get(place);
      if (!failure) {
        const entries = await this.attempt(place, search);
        if (entries) return entries;
      } else if (failure.retryAt <= performance.now()) {
        failure.retryAt = Infinity;
        void this.attempt(place, search);
      }
    }
    return {
      text: places.map((place) => this.failed.get(place)?.text ?? `Can't follow the referral to ${place}`).join('; '),
      hasAnswered: places.some((place) => answered.has(place)),
    };
  }

  private async attempt<Entry>(place: string, search: (url: string) => Promise<Entry[]>): Promise<Entry[] | undefined> {
    const { patienceMs, onChange } = this.options;
    let timer: NodeJS.Timeout | undefined;
    try {
      const entries = await new Promise<Entry[]>((resolve, reject) => {
        if (patienceMs) timer = setTimeout(() => reject(new Error(`no answer in ${patienceMs} ms`)), patienceMs);
        search(place).then(resolve, reject);
      });
      answered.add(place);
      if (this.failed.delete(place)) onChange?.(`The referral to ${place} works again`, true);
      return entries;
    } catch (error) {
      const text = `Can't follow the referral to ${place}: ${describeError(error)}`;
      if (!this.failed.has(place)) onChange?.(text, false);
      this.failed.set(place, { text, retryAt: performance.now() + RETRY_MS });
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }
}
