import type { Work } from '../../language/work.js';
import { mapInSteps, type Paging, pagingFrom } from '../paging.js';
import type { Page } from '../shapes.js';
import { Refusal } from '../text.js';
import type { Facts } from './facts.js';
import type { Makers } from './makers.js';
import { portText, switchText } from './ports.js';

/** The empty string is no value, and comes last in both directions. */
export type SortValue = string | number;
type Entry<Key> = readonly [value: SortValue, key: Key];

/** Sorts in any case, and puts port 9 before port 10. */
export const natural = (text: string): string =>
  text.toLowerCase().replace(/\d+/g, (digits) => `0${String.fromCharCode(digits.length)}${digits}`);

/** What leases and hosts can both be sorted by. */
export const sortsOfFacts = (makers: Makers | undefined) =>
  ({
    mac: ({ mac }) => mac,
    duid: ({ duid = '' }) => duid,
    name: ({ name = '' }) => natural(name),
    port: ({ circuitId = '' }) => natural(portText(circuitId)),
    switch: ({ remoteId = '' }) => switchOrder(switchText(remoteId)),
    vendorClass: ({ vendorClass = '' }) => natural(vendorClass),
    network: ({ network = '' }) => natural(network),
    maker: ({ mac }) => makers?.of(mac)?.toLowerCase() ?? '',
  }) satisfies Record<string, (facts: Facts) => SortValue>;

const switchOrder = (text: string): string => (/^[\da-f]{2}:/.test(text) ? text : natural(text));

export const columnOf = <Column extends string>(sort: Column | `-${Column}`): Column =>
  sort.replace(/^-/, '') as Column;

/**
 * Counts the rows that it is given, and keeps one page of them without sorting them all. The cursor holds the value and
 * the key of the next row, so rows that come and go do not shift the pages. Rows of equal value are ordered by key.
 */
export class SortedPage<Key extends SortValue> {
  /** A heap, whose top is the last row in the order. It has room for the first row of the next page too. */
  private readonly heap: Entry<Key>[] = [];
  private readonly limit: number;
  private readonly isDescending: boolean;
  private readonly start: Entry<Key> | undefined;
  private total = 0;

  constructor(
    private readonly sort: string,
    { limit, cursor = '0' }: Paging,
  ) {
    this.limit = pagingFrom({ limit }).limit;
    this.isDescending = sort.startsWith('-');
    this.start = cursor === '0' ? undefined : this.parse(cursor);
  }

  add(value: SortValue, key: Key): void {
    const { heap, start } = this;
    this.total++;
    if (start && this.precedes(value, key, start)) return;
    if (heap.length <= this.limit) this.rise([value, key]);
    else if (this.precedes(value, key, this.at(0))) this.sink([value, key]);
  }

  *show<Item>(itemOf: (key: Key) => Item | undefined): Work<Page<Item>> {
    const entries = (yield* mapInSteps(this.drain(), (entry) => entry)).reverse();
    const next = entries[this.limit];
    const items = yield* mapInSteps(entries.slice(0, this.limit), ([, key]) => itemOf(key));
    const cursor = next && Buffer.from(JSON.stringify([this.sort, ...next])).toString('base64url');
    return { items, total: this.total, next: cursor ?? null };
  }

  private parse(cursor: string): Entry<Key> {
    let parts: unknown;
    try {
      parts = JSON.parse(Buffer.from(cursor, 'base64url').toString());
    } catch {
      // It is refused below.
    }
    const [sort, ...entry]: unknown[] = Array.isArray(parts) ? parts : [];
    if (sort !== this.sort || entry.length !== 2 || entry.some((part) => !['string', 'number'].includes(typeof part)))
      throw new Refusal('cursor must be the value of "next" on the page before, with the same sort.');
    return entry as [SortValue, Key];
  }

  private precedes(value: SortValue, key: Key, other: Entry<Key>): boolean {
    if (value === other[0]) return key < other[1];
    if (value === '' || other[0] === '') return value !== '';
    return value < other[0] !== this.isDescending;
  }

  private at(index: number): Entry<Key> {
    return this.heap[index] as Entry<Key>;
  }

  private rise(entry: Entry<Key>): void {
    let index = this.heap.length;
    for (
      let parent = (index - 1) >> 1;
      index > 0 && !this.precedes(entry[0], entry[1], this.at(parent));
      parent = (index - 1) >> 1
    ) {
      this.heap[index] = this.at(parent);
      index = parent;
    }
    this.heap[index] = entry;
  }

  /** Puts the entry in place of the top. */
  private sink(entry: Entry<Key>): void {
    const { heap } = this;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      const left = this.at(child);
      if (child + 1 < heap.length && this.precedes(left[0], left[1], this.at(child + 1))) child++;
      if (!this.precedes(entry[0], entry[1], this.at(child))) break;
      heap[index] = this.at(child);
      index = child;
    }
    heap[index] = entry;
  }

  /** From the last row to the first. */
  private *drain(): Generator<Entry<Key>> {
    while (this.heap.length > 0) {
      yield this.at(0);
      const last = this.heap.pop();
      if (last && this.heap.length > 0) this.sink(last);
    }
  }
}
