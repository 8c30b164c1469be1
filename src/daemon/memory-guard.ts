import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** V8 may end the process once collections leave more than 80% of the heap in use. */
const COLLECT_ABOVE = 0.8;
const REFUSE_ABOVE = 0.7;
/** A container's limit needs less margin than the heap's. */
const CONTAINER_ALLOWANCE = 1.1;

/** V8's own figure includes the young generation, where a policy cannot stay. */
function findHeapLimit(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const megabytes = Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]);
  return megabytes > 0 ? megabytes * 2 ** 20 : getHeapStatistics().heap_size_limit * 0.9;
}

// Read now, because a chroot hides the container's limit.
const HEAP_LIMIT = findHeapLimit();
const CONTAINER_LIMIT = process.constrainedMemory() || Number.POSITIVE_INFINITY;

function residentBytes(): number {
  try {
    return process.memoryUsage.rss();
  } catch {
    // A chroot has no /proc.
    const { total_physical_size, external_memory } = getHeapStatistics();
    return total_physical_size + external_memory;
  }
}

const shareInUse = (extraBytes: number): number =>
  Math.max(
    getHeapStatistics().used_heap_size / HEAP_LIMIT,
    (residentBytes() + extraBytes) / (CONTAINER_LIMIT * CONTAINER_ALLOWANCE),
  );

let collectGarbage: (() => void) | undefined;

/** Throws before memory runs out, which would end the process. `extraBytes` are about to be taken outside the heap. */
export function checkMemory(extraBytes = 0): void {
  if (shareInUse(extraBytes) < COLLECT_ABOVE) return;
  if (!collectGarbage) {
    setFlagsFromString('--expose-gc');
    collectGarbage = runInNewContext('gc') as () => void;
  }
  collectGarbage();
  if (shareInUse(extraBytes) > REFUSE_ABOVE)
    throw new Error('there is not enough memory for the new config beside the old one (restart to use it)');
}
