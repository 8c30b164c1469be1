/** Beyond this many bytes, a call into Node copies faster than a loop. */
const LONGEST_LOOP = 24;

/**
 * Builds a byte string in one piece. Adding short strings instead makes a tree of them, which costs more to build and
 * to flatten than the bytes do. One writer serves any number of strings, one after the other.
 */
export class ByteWriter {
  private buffer = Buffer.allocUnsafeSlow(512);
  private length = 0;

  /** Begins a string. It drops what an exception may have left of the last one. */
  start(): this {
    this.length = 0;
    return this;
  }

  uint8(value: number): this {
    this.makeRoom(1);
    this.buffer[this.length++] = value;
    return this;
  }

  uint16(value: number): this {
    return this.uint8(value >>> 8).uint8(value);
  }

  uint32(value: number): this {
    this.makeRoom(4);
    const { buffer, length } = this;
    buffer[length] = value >>> 24;
    buffer[length + 1] = value >>> 16;
    buffer[length + 2] = value >>> 8;
    buffer[length + 3] = value;
    this.length = length + 4;
    return this;
  }

  bytes(data: string): this {
    this.makeRoom(data.length);
    const { buffer, length } = this;
    if (data.length > LONGEST_LOOP) buffer.write(data, length, 'latin1');
    else for (let at = 0; at < data.length; at++) buffer[length + at] = data.charCodeAt(at);
    this.length = length + data.length;
    return this;
  }

  end(): string {
    return this.buffer.toString('latin1', 0, this.length);
  }

  private makeRoom(bytes: number): void {
    if (this.length + bytes > this.buffer.length) this.buffer = Buffer.concat([this.buffer], 2 * (this.length + bytes));
  }
}
