import pTimeout from 'p-timeout';
import { describeError } from '../../linux/errors.js';

/** A referral that could not be followed. */
export interface Skipped {
  readonly text: string;
  /** Whether this process has had an answer from there before. */
  readonly hasAnswered: boolean;
}

export interface ReferralOptions {
  /** How long to wait for another server, if less than for any search. */
  readonly timeoutMs?: number;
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
    const bareUrls = urls.map((url) => url.replace(/\?.*/s, ''));
    for (const url of bareUrls) {
      const failure = this.failed.get(url);
      if (!failure) {
        const entries = await this.attempt(url, search);
        if (entries) return entries;
      } else if (failure.retryAt <= performance.now()) {
        failure.retryAt = Infinity;
        void this.attempt(url, search);
      }
    }
    return {
      text: bareUrls.map((url) => this.failed.get(url)?.text ?? `Can't follow the referral to ${url}`).join('; '),
      hasAnswered: bareUrls.some((url) => answered.has(url)),
    };
  }

  private async attempt<Entry>(url: string, search: (url: string) => Promise<Entry[]>): Promise<Entry[] | undefined> {
    const { timeoutMs = Infinity, onChange } = this.options;
    try {
      const entries = await pTimeout(search(url), { milliseconds: timeoutMs, message: `no answer in ${timeoutMs} ms` });
      answered.add(url);
      if (this.failed.delete(url)) onChange?.(`The referral to ${url} works again`, true);
      return entries;
    } catch (error) {
      const text = `Can't follow the referral to ${url}: ${describeError(error)}`;
      if (!this.failed.has(url)) onChange?.(text, false);
      this.failed.set(url, { text, retryAt: performance.now() + RETRY_MS });
      return undefined;
    }
  }
}
