import type { Row } from '../../leases/row-index.js';
import { RowQueue } from '../../leases/row-queue.js';
import { Column, type LeaseRows } from './lease-rows.js';

/** When leases fall due under failover, which depends on the state of the relationship. */
export interface ExpiryDelays {
  /** Seconds after its end at which an active lease is due. */
  readonly activeDelay: number;
  /** An ended lease waits for the partner until after this time, and for `endedDelay` beyond its potential end. */
  readonly endedAfter: number;
  readonly endedDelay: number;
}

class PotentialEndQueue extends RowQueue {
  protected override endOf(row: Row): number {
    const { rows } = this;
    return Math.max(rows.get(row, Column.ends), rows.get(row, Column.tstp), rows.get(row, Column.tsfp));
  }
}

/** The leases that can fall due in the pools of one failover relationship. */
export class FailoverQueues {
  readonly active: RowQueue;
  readonly ended: RowQueue;

  constructor(
    rows: LeaseRows,
    public delays: ExpiryDelays = { activeDelay: 0, endedAfter: Number.POSITIVE_INFINITY, endedDelay: 0 },
  ) {
    this.active = new RowQueue(rows, Column);
    this.ended = new PotentialEndQueue(rows, Column);
  }

  due(now: number): Row | undefined {
    const { active, ended, delays } = this;
    if (active.firstEnd + delays.activeDelay <= now) return active.first;
    return now > delays.endedAfter && now > ended.firstEnd + delays.endedDelay ? ended.first : undefined;
  }
}
