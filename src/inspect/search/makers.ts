import type { Work } from '../../language/work.js';
import type { Bytes } from '../../wire/bytes.js';
import { mapInSteps } from '../paging.js';

/** In hex digits, the longest first: MA-S and IAB, MA-M, and MA-L. */
const PREFIX_LENGTHS = [9, 7, 6] as const;
const MAC_DIGITS = 12;
const [MULTICAST, LOCAL] = [1, 2];
/** The owner of the blocks that are split into MA-M and MA-S. */
const REGISTRY = /^ieee ?regi/i;

/** Whether the device or its software chose the address, as phones and virtual machines do. */
export const isRandomMac = (mac: Bytes): boolean =>
  mac.length === 6 && (mac.charCodeAt(0) & (MULTICAST | LOCAL)) === LOCAL;

/** Who has registered which hardware addresses with the IEEE. */
export class Makers {
  private readonly blocks = PREFIX_LENGTHS.map((digits) => ({
    digits,
    size: 16 ** (MAC_DIGITS - digits),
    names: new Map<number, string>(),
  }));
  /** Each name is kept once. */
  private readonly names = new Map<string, string>();

  get isEmpty(): boolean {
    return this.names.size === 0;
  }

  /** `prefix` is hex digits. The first name for it counts. */
  add(prefix: string, name: string): void {
    const block = this.blocks.find(({ digits }) => digits === prefix.length);
    const key = Number.parseInt(prefix, 16);
    if (!block || name === '' || REGISTRY.test(name) || block.names.has(key)) return;
    // A copy, since the piece would keep alive the whole text that it was cut from.
    const kept = this.names.get(name) ?? Buffer.from(name).toString();
    this.names.set(kept, kept);
    block.names.set(key, kept);
  }

  of(mac: Bytes): string | undefined {
    if (mac.length !== 6 || isRandomMac(mac)) return undefined;
    let number = 0;
    for (let at = 0; at < 6; at++) number = number * 256 + mac.charCodeAt(at);
    for (const { size, names } of this.blocks) {
      const name = names.get(Math.floor(number / size));
      if (name) return name;
    }
    return undefined;
  }

  *matching(pattern: RegExp): Work<ReadonlySet<string>> {
    return new Set(yield* mapInSteps(this.names.keys(), (name) => (pattern.test(name) ? name : undefined)));
  }
}
