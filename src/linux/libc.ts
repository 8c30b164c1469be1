import { getSystemErrorMap } from 'node:util';
import koffi from 'koffi';

// The structures in this folder are laid out for little-endian Linux, with 32 or 64 bits.

const library = koffi.load(null);

type Argument = number | bigint | string | Uint8Array | null;
export type NativeFunction = ((...args: Argument[]) => number) & {
  async(...args: [...Argument[], (error: unknown, result: number) => void]): void;
};

/** A function of the C library, by its prototype. */
export const native = (prototype: string): NativeFunction => library.func(prototype) as unknown as NativeFunction;

export const POINTER_SIZE = koffi.sizeof('void *');
export const Errno = koffi.os.errno as Readonly<Record<string, number>>;
export const errno = (): number => koffi.errno();

export class SystemError extends Error {
  /** Such as `EACCES`, as in Node's own errors. */
  readonly code: string;

  constructor(call: string, number = errno()) {
    const [code = `E${number}`, description = 'unknown error'] = getSystemErrorMap().get(-number) ?? [];
    super(`${call}: ${description}`);
    this.code = code;
  }
}

/** Throws if a call returned -1. */
export function check(result: number, call: string): number {
  if (result < 0) throw new SystemError(call);
  return result;
}

/** The buffer must be kept alive while the pointer is in use. */
export function writePointer(into: Buffer, at: number, target: Buffer, offset = 0): void {
  const address = koffi.address(target) + BigInt(offset);
  if (POINTER_SIZE === 8) into.writeBigUInt64LE(address, at);
  else into.writeUInt32LE(Number(address), at);
}

/** Zeroed memory that the garbage collector never moves. */
export const pinnedBuffer = (size: number): Buffer => Buffer.allocUnsafeSlow(Math.max(size, 128)).fill(0);

export interface Watch {
  close(): void;
}

/** Calls back once in each turn of the event loop in which there is something to read. */
export function onReadable(fd: number, callback: () => void): Watch {
  let closed = false;
  const handle = koffi.node.poll(fd, { readable: true }, ((status: unknown) => {
    // libuv stops watching a descriptor that reports an error, such as a netlink overrun. Reading clears the error.
    if (typeof status === 'number' && status < 0) {
      setImmediate(() => {
        if (closed) return;
        handle.close();
        watch = onReadable(fd, callback);
      });
    }
    callback();
  }) as () => void);
  let watch: Watch = handle;
  return {
    close() {
      closed = true;
      watch.close();
    },
  };
}

/** Calls back once, when there is room to write or an error to meet. */
export function whenWritable(fd: number, callback: () => void): Watch {
  const handle: Watch = koffi.node.poll(fd, { writable: true }, () => {
    handle.close();
    callback();
  });
  return handle;
}
