import type { Row } from './row-index.js';

export interface RowNumbers {
  get(row: Row, column: number): number;
  set(row: Row, column: number, value: number): void;
}

/** Most pools have queues that stay empty. */
const NO_ROWS = new Int32Array(0);

/** Rows by their end time, earliest first: a binary heap. A row is in one queue at most. */
export class RowQueue {
  private heap = NO_ROWS;
  private size = 0;

  constructor(
    protected readonly rows: RowNumbers,
    private readonly columns: { readonly ends: number; readonly queuePosition: number },
  ) {}

  get length(): number {
    return this.size;
  }

  get first(): Row | undefined {
    return this.at(0);
  }

  /** In heap order, which is roughly the earliest first. */
  at(position: number): Row | undefined {
    return position < this.size ? this.heap[position] : undefined;
  }

  add(row: Row): void {
    if (this.size === this.heap.length) {
      const larger = new Int32Array(Math.max(16, 2 * this.size));
      larger.set(this.heap);
      this.heap = larger;
    }
    this.settle(row, this.size++);
  }

  remove(row: Row): void {
    const last = this.size > 0 ? this.heap[--this.size] : undefined;
    if (last !== undefined && last !== row) this.settle(last, this.rows.get(row, this.columns.queuePosition));
  }

  /** Infinite if it is empty. */
  get firstEnd(): number {
    return this.size > 0 ? this.endsAt(0) : Number.POSITIVE_INFINITY;
  }

  protected endOf(row: Row): number {
    return this.rows.get(row, this.columns.ends);
  }

  private endsAt(position: number): number {
    return this.endOf(this.heap[position] ?? 0);
  }

  private settle(row: Row, from: number): void {
    const { heap, size } = this;
    const ends = this.endOf(row);
    let position = from;
    while (position > 0 && this.endsAt((position - 1) >> 1) > ends) position = this.move((position - 1) >> 1, position);
    for (let child = 2 * position + 1; child < size; child = 2 * position + 1) {
      if (child + 1 < size && this.endsAt(child + 1) < this.endsAt(child)) child++;
      if (this.endsAt(child) >= ends) break;
      position = this.move(child, position);
    }
    heap[position] = row;
    this.rows.set(row, this.columns.queuePosition, position);
  }

  /** Returns the position that has become empty. */
  private move(from: number, to: number): number {
    const row = this.heap[from] ?? 0;
    this.heap[to] = row;
    this.rows.set(row, this.columns.queuePosition, to);
    return from;
  }
}
