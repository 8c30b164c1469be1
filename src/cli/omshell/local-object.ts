import type { OmapiMessage, Values } from '../../services/omapi/protocol.js';
import { type Bytes, colonHex, isPrintable, uint32 } from '../../wire/bytes.js';

export interface Value {
  readonly data: Bytes;
  /** A value is shown as it was typed, until the server sends its own. */
  readonly shown: Bytes;
}

export const NULL: Value = { data: '', shown: '<null>' };
export const textValue = (text: Bytes): Value => ({ data: text, shown: `"${text}"` });
export const integerValue = (number: number): Value => ({ data: uint32(number), shown: String(number | 0) });
export const dataValue = (data: Bytes): Value =>
  isPrintable(data) ? textValue(data) : { data, shown: colonHex(data) };

/** The shell's copy of an object on the server. */
export class LocalObject {
  /** 0 until the object has been opened. */
  handle = 0;
  private readonly values = new Map<Bytes, Value>();
  private readonly changed = new Set<Bytes>();

  constructor(readonly type: Bytes) {}

  /** What has been set since the server last agreed. A server refuses to be told some values twice. */
  get changes(): Values {
    return new Map([...this.values].filter(([name]) => this.changed.has(name)).map(([name, { data }]) => [name, data]));
  }

  set(name: Bytes, value: Value): void {
    this.values.set(name, value);
    this.changed.add(name);
  }

  /** Takes in the server's answer to a request that succeeded. */
  accept({ handle, object }: OmapiMessage): void {
    this.handle = handle || this.handle;
    for (const [name, data] of object) this.values.set(name, data === '' ? NULL : dataValue(data));
    this.changed.clear();
  }

  describe(): Bytes {
    return `obj: ${this.type}\n${[...this.values].map(([name, { shown }]) => `${name} = ${shown}\n`).join('')}`;
  }
}
