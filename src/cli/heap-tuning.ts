import { setFlagsFromString } from 'node:v8';

/** By itself, V8 lets the heap grow to four times what is in use, which is the garbage of several reloads. */
const HEAP_GROWTH_PERCENT = 20;

/**
 * Loads a config or a lease file. Most of what that allocates stays, which V8 takes as a reason to grow its young
 * generation by 30 MB, although only the packet path gains from that.
 */
export async function loadFrugally(load: () => Promise<void>): Promise<void> {
  setFlagsFromString(`--heap-growing-percent=${HEAP_GROWTH_PERCENT} --semi-space-growth-factor=1`);
  try {
    await load();
  } finally {
    setFlagsFromString('--semi-space-growth-factor=2');
  }
}
