import { setFlagsFromString } from 'node:v8';

/**
 * How far the heap may grow beyond what is in use before it is collected. V8's own 300% would be the garbage of
 * several reloads. A start leaves little garbage, and each collection delays it.
 */
const GROWTH_PERCENT = { starting: 100, serving: 20 };

export function limitHeapGrowth(phase: keyof typeof GROWTH_PERCENT): void {
  setFlagsFromString(`--heap-growing-percent=${GROWTH_PERCENT[phase]}`);
}

/**
 * Most of what a start or a reload allocates stays. V8 takes that as a reason to grow its young generation by 30 MB,
 * although only the packet path gains from that.
 */
export async function withoutGrowingYoungHeap(load: () => Promise<void>): Promise<void> {
  setFlagsFromString('--semi-space-growth-factor=1');
  try {
    await load();
  } finally {
    setFlagsFromString('--semi-space-growth-factor=2');
  }
}
