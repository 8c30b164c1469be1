/**
 * A map by option code or slot, for the few entries of one packet. It is several times cheaper to fill than a `Map`,
 * and most lookups, which find nothing, cost one test of a bit.
 */
export class CodeMap<Value> implements Map<number, Value> {
  /** Each code, then its value. */
  private readonly items: (number | Value)[] = [];
  private present = 0;

  get size(): number {
    return this.items.length / 2;
  }

  get [Symbol.toStringTag](): string {
    return 'CodeMap';
  }

  has(code: number): boolean {
    return this.find(code) >= 0;
  }

  get(code: number): Value | undefined {
    const at = this.find(code);
    return at < 0 ? undefined : (this.items[at + 1] as Value);
  }

  set(code: number, value: Value): this {
    const at = this.find(code);
    if (at >= 0) this.items[at + 1] = value;
    else this.items.push(code, value);
    this.present |= 1 << (code & 31);
    return this;
  }

  delete(code: number): boolean {
    const at = this.find(code);
    if (at >= 0) this.items.splice(at, 2);
    return at >= 0;
  }

  clear(): void {
    this.items.length = 0;
  }

  forEach(visit: (value: Value, code: number, map: this) => void): void {
    const { items } = this;
    for (let at = 0; at < items.length; at += 2) visit(items[at + 1] as Value, items[at] as number, this);
  }

  keys(): MapIterator<number> {
    return this.list((_, code) => code);
  }

  values(): MapIterator<Value> {
    return this.list((value) => value);
  }

  entries(): MapIterator<[number, Value]> {
    return this.list((value, code): [number, Value] => [code, value]);
  }

  [Symbol.iterator](): MapIterator<[number, Value]> {
    return this.entries();
  }

  private list<Item>(pick: (value: Value, code: number) => Item): MapIterator<Item> {
    const picked: Item[] = [];
    this.forEach((value, code) => void picked.push(pick(value, code)));
    return picked.values();
  }

  private find(code: number): number {
    if ((this.present & (1 << (code & 31))) === 0) return -1;
    const { items } = this;
    for (let at = 0; at < items.length; at += 2) if (items[at] === code) return at;
    return -1;
  }
}
