import type { Sighting } from '../../inspect/history/sighting.js';
import { describeError } from '../../linux/errors.js';
import type { Gap, LastingGap } from './gaps.js';
import { SightingPacker } from './packed-sightings.js';
import type { PoolSample } from './pool-samples.js';
import type { Batch, Written } from './writer.js';

export interface OutboxParts {
  write(chunk: Uint8Array, batch: Omit<Batch, 'sightings'>): Promise<Written>;
  now(): number;
  hasCompany(): boolean;
  /** The history may lack leases that are in force. */
  onLoss(): void;
  onWarning(text: string): void;
  /** With the cause when writing fails, and without one when it works again. */
  onProblem(cause: string | undefined): void;
}

/** About 500,000 sightings. */
const MAX_BYTES = 32 * 2 ** 20;
const MAX_GAPS = 1000;
const RETRY_MS = 1000;
const STUCK_SECONDS = 10;

/** What waits to be written. It outlasts a failure as far as its room goes, and what it must drop becomes a gap. */
export class Outbox {
  problem: string | undefined;
  /** Goes with the next batch. */
  pools: readonly PoolSample[] | undefined;
  /** All up to this time is in the history. */
  writtenUntil: number;
  hasWritten = false;
  private readonly packer = new SightingPacker();
  private readonly chunks: { bytes: Uint8Array; time: number }[] = [];
  private bytes = 0;
  private gaps: Gap[] = [];
  private droppingSince: number | undefined;
  private writing: Promise<void> | undefined;
  private writingSince = 0;
  private retryAt = 0;

  constructor(
    private readonly parts: OutboxParts,
    private readonly maxBytes = MAX_BYTES,
  ) {
    this.writtenUntil = parts.now();
  }

  get isEmpty(): boolean {
    return this.chunks.length === 0 && this.packer.isEmpty && this.gaps.length === 0 && !this.pools;
  }

  /** Whether work that can wait should. */
  get isBusy(): boolean {
    return this.chunks.length > 1 || this.problem !== undefined;
  }

  /** What the history lacks while sightings wait here. */
  get unwritten(): LastingGap {
    const reason = this.problem
      ? `The history can't be written: ${this.problem}.`
      : 'The history is still being written.';
    return { starts: this.writtenUntil, reason };
  }

  add(sighting: Sighting): void {
    if (this.droppingSince !== undefined) return;
    this.packer.add(sighting);
    if (!this.packer.isFull) return;
    this.seal();
    if (this.bytes >= this.maxBytes) this.droppingSince = this.parts.now();
    else void this.flush();
  }

  /** A later end for a gap that is waiting replaces its earlier one. */
  addGap(gap: Gap): void {
    this.gaps = this.gaps.filter(({ starts, reason }) => starts !== gap.starts || reason !== gap.reason);
    const oldest = this.gaps.length >= MAX_GAPS ? this.gaps.shift() : undefined;
    this.gaps.push(oldest ? { ...gap, starts: Math.min(oldest.starts, gap.starts) } : gap);
  }

  /** Writes what there is, or else only the time. Resolves once it has, or has failed. */
  flush(): Promise<void> {
    if (this.writing && performance.now() - this.writingSince > STUCK_SECONDS * 1000)
      this.noteProblem(`a write has taken more than ${STUCK_SECONDS} seconds`);
    if (!this.writing && performance.now() >= this.retryAt) this.start(false);
    return this.writing ?? Promise.resolve();
  }

  /** Resolves once all that has been added is written, or has failed. */
  async drain(isLast = false): Promise<void> {
    while (this.writing) await this.writing;
    if (isLast || !(this.isEmpty || this.problem)) await this.start(isLast);
  }

  private start(isLast: boolean): Promise<void> {
    this.writing = this.writeAll(isLast).finally(() => (this.writing = undefined));
    return this.writing;
  }

  private async writeAll(isLast: boolean): Promise<void> {
    // Retries must not pile up a chunk each.
    if (this.chunks.length === 0) this.seal();
    let isCurrent = !this.problem;
    try {
      for (let chunk = this.chunks[0]; chunk; chunk = this.chunks[0]) {
        await this.writeChunk(chunk, isLast && isCurrent && this.chunks.length === 1 && this.packer.isEmpty);
        this.bytes -= this.chunks.shift()?.bytes.length ?? 0;
        if (this.chunks.length > 0) continue;
        const hasDropped = this.resume();
        if (!isCurrent || hasDropped || (isLast && !this.packer.isEmpty)) this.seal();
        isCurrent = true;
      }
      this.noteProblem(undefined);
    } catch (error) {
      this.retryAt = performance.now() + RETRY_MS;
      this.noteProblem(describeError(error));
    }
  }

  private async writeChunk({ bytes, time }: { bytes: Uint8Array; time: number }, isLast: boolean): Promise<void> {
    const { parts, pools } = this;
    const gaps = [...this.gaps];
    this.writingSince = performance.now();
    const { isNew, warning } = await parts.write(bytes, { time, gaps, pools, isLast, hasCompany: parts.hasCompany() });
    this.writtenUntil = time;
    this.hasWritten = true;
    this.gaps = this.gaps.filter((gap) => !gaps.includes(gap));
    if (this.pools === pools) this.pools = undefined;
    if (warning) parts.onWarning(warning);
    if (isNew) parts.onLoss();
  }

  /** Returns whether anything has been dropped. */
  private resume(): boolean {
    if (this.droppingSince === undefined) return false;
    const reason = `The history could not be written: ${this.problem ?? 'more came than the database could take'}.`;
    this.addGap({ starts: this.droppingSince, ends: this.parts.now(), reason });
    this.droppingSince = undefined;
    this.parts.onWarning(`The history has a gap. ${reason}`);
    this.parts.onLoss();
    return true;
  }

  private seal(): void {
    const bytes = this.packer.take();
    this.chunks.push({ bytes, time: this.parts.now() });
    this.bytes += bytes.length;
  }

  private noteProblem(cause: string | undefined): void {
    if (cause === this.problem) return;
    this.problem = cause;
    this.parts.onProblem(cause);
  }
}
