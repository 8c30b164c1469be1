import type { Bytes } from '../wire/bytes.js';
import { PagedRows } from './paged-rows.js';
import type { Row } from './row-index.js';

const PAGE_BYTES = 1 << 18;
const WINDOW_BYTES = 4096;
/** Where a row's text is, and how long it may become there. */
const Place = { page: 0, start: 1, length: 2, room: 3 } as const;

/**
 * One text for each row, outside the JavaScript heap. As strings, half a million of them would lengthen each full
 * collection, and the heap would grow to four times their size before one.
 */
export class RowTexts {
  private readonly places = new PagedRows(Object.keys(Place).length);
  private readonly pages: Buffer[] = [];
  /** In the last page. */
  private freeBytes = 0;
  /** The rare text with a character that is no byte, as the length of a long field is. */
  private readonly wide = new Map<Row, string>();
  /** A piece of a page as a string, until the next change. */
  private window: { page: number; start: number; text: Bytes } | undefined;

  get(row: Row): Bytes {
    const { places } = this;
    const length = places.get(row, Place.length);
    if (length === 0) return this.wide.get(row) ?? '';
    const start = places.get(row, Place.start);
    return this.pageOf(row).toString('latin1', start, start + length);
  }

  /** As `get`, but faster for a scan: the texts of the next rows mostly lie just before this one, and are read with it. */
  getInScan(row: Row): Bytes {
    const { places } = this;
    const length = places.get(row, Place.length);
    if (length === 0) return this.get(row);
    const [page, start] = [places.get(row, Place.page), places.get(row, Place.start)];
    let { window } = this;
    if (window?.page !== page || start < window.start || start + length > window.start + window.text.length) {
      const from = Math.max(0, start - WINDOW_BYTES);
      window = { page, start: from, text: this.pageOf(row).toString('latin1', from, start + length) };
      this.window = window;
    }
    return window.text.slice(start - window.start, start - window.start + length);
  }

  /** Sets the text to the parts, joined. */
  set(row: Row, parts: readonly string[]): void {
    const { places } = this;
    this.window = undefined;
    let length = 0;
    for (const part of parts) length += part.length;
    if (length > places.get(row, Place.room)) this.move(row, length);
    const page = this.pageOf(row);
    let at = places.get(row, Place.start);
    let bits = 0;
    for (const part of parts) {
      for (let index = 0; index < part.length; index++) {
        const code = part.charCodeAt(index);
        page[at++] = code;
        bits |= code;
      }
    }
    places.set(row, Place.length, bits > 255 ? 0 : length);
    if (bits > 255) this.wide.set(row, parts.join(''));
    else if (this.wide.size > 0) this.wide.delete(row);
  }

  private pageOf(row: Row): Buffer {
    return this.pages[this.places.get(row, Place.page)] as Buffer;
  }

  /** The old place is not used again. Each is half as large again, so all of a row's add up to three times its last. */
  private move(row: Row, length: number): void {
    const { places, pages } = this;
    places.extendTo(row);
    const room = Math.max(length, Math.ceil(1.5 * places.get(row, Place.room)));
    if (room > this.freeBytes) {
      this.freeBytes = Math.max(room, PAGE_BYTES);
      pages.push(Buffer.alloc(this.freeBytes));
    }
    this.freeBytes -= room;
    places.set(row, Place.page, pages.length - 1);
    places.set(row, Place.start, this.freeBytes);
    places.set(row, Place.room, room);
  }
}
