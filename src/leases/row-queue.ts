import type { Row } from './row-index.js';

export interface RowNumbers {
  get(row: Row, column: number): number;
  set(row: Row, column: number, value: number): void;
}

/** Rows by their end time, earliest first: a binary heap. A row is in one queue at most. */
export class RowQueue {
  private readonly heap: Row[] = [];

  constructor(
    protected readonly rows: RowNumbers,
    private readonly columns: { readonly ends: number; readonly queuePosition: number },
  ) {}

  get length(): number {
    return this.heap.length;
  }

  get first(): Row | undefined {
    return this.heap[0];
  }

  /** In heap order, which is roughly the earliest first. */
  at(position: number): Row | undefined {
    return this.heap[position];
  }

  add(row: Row): void {
    this.heap.push(row);
    this.settle(row, this.heap.length - 1);
  }

  remove(row: Row): void {
    const last = this.heap.pop();
    if (last !== undefined && last !== row) this.settle(last, this.rows.get(row, this.columns.queuePosition));
  }

  /** Infinite if it is empty. */
  get firstEnd(): number {
    return this.heap.length > 0 ? this.endsAt(0) : Number.POSITIVE_INFINITY;
  }

  protected endOf(row: Row): number {
    return this.rows.get(row, this.columns.ends);
  }

  private endsAt(position: number): number {
    return this.endOf(this.heap[position] ?? 0);
  }

  private settle(row: Row, from: number): void {
    const { heap } = this;
    const ends = this.endOf(row);
    let position = from;
    while (position > 0 && this.endsAt((position - 1) >> 1) > ends) position = this.move((position - 1) >> 1, position);
    for (let child = 2 * position + 1; child < heap.length; child = 2 * position + 1) {
      if (child + 1 < heap.length && this.endsAt(child + 1) < this.endsAt(child)) child++;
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
