import { getHeapStatistics } from 'node:v8';
import { collectGarbage } from '../../linux/garbage.js';

/** V8 may end the process once collections leave more than 80% of the heap in use. */
const COLLECT_ABOVE = 0.8;
const REFUSE_ABOVE = 0.7;
/** Roughly what Node takes beside its heap and buffers. */
const RUNTIME_BYTES = 16 << 20;

/** V8's own figure includes the young generation, where a policy cannot stay. */
function findHeapLimit(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const megabytes = Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]);
  return megabytes > 0 ? megabytes * 2 ** 20 : getHeapStatistics().heap_size_limit * 0.9;
}

// Read now, because a chroot hides the container's limit.
const HEAP_LIMIT = findHeapLimit();
const CONTAINER_LIMIT = process.constrainedMemory() || Number.POSITIVE_INFINITY;

/** The resident size would also count the program's own file, whose pages a container can drop. */
function shareInUse(extraBytes: number): number {
  const heap = getHeapStatistics();
  const privateBytes = RUNTIME_BYTES + heap.total_physical_size + heap.external_memory + extraBytes;
  return Math.max(heap.used_heap_size / HEAP_LIMIT, privateBytes / CONTAINER_LIMIT);
}

/** Throws before memory runs out, which would end the process. `extraBytes` are about to be taken outside the heap. */
export function checkMemory(extraBytes = 0): void {
  if (shareInUse(extraBytes) < COLLECT_ABOVE) return;
  collectGarbage();
  if (shareInUse(extraBytes) > REFUSE_ABOVE)
    throw new Error('there is not enough memory for the new config beside the old one (restart to use it)');
}
