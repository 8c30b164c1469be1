const PAGE_BITS = 13;
const ROW_MASK = (1 << PAGE_BITS) - 1;

/** Rows of 32-bit numbers. It grows by pages, so it never holds two copies of itself. */
export class PagedRows {
  /** Rows ever used, vacant ones too. */
  length = 0;
  private readonly pages: Uint32Array[] = [];
  private readonly vacant: number[] = [];

  constructor(private readonly width: number) {}

  get count(): number {
    return this.length - this.vacant.length;
  }

  /** A row that was used before still has its numbers. */
  add(): number {
    const row = this.vacant.pop() ?? this.length++;
    this.extendTo(row);
    return row;
  }

  /** For rows that are numbered elsewhere. A page costs no memory until it is written. */
  extendTo(row: number): void {
    while (row >> PAGE_BITS >= this.pages.length) this.pages.push(new Uint32Array(this.width << PAGE_BITS));
    this.length = Math.max(this.length, row + 1);
  }

  remove(row: number): void {
    this.vacant.push(row);
  }

  /** For a loop that reads several numbers of each row: the page that has the row, and where the row starts in it. */
  pageOf(row: number): Uint32Array {
    return this.pages[row >> PAGE_BITS] as Uint32Array;
  }

  startOf(row: number): number {
    return (row & ROW_MASK) * this.width;
  }

  get(row: number, column: number): number {
    return this.pages[row >> PAGE_BITS]?.[(row & ROW_MASK) * this.width + column] ?? 0;
  }

  set(row: number, column: number, value: number): void {
    const page = this.pages[row >> PAGE_BITS];
    if (page) page[(row & ROW_MASK) * this.width + column] = value;
  }
}
