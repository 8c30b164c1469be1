import type { Family } from '../engine/family.js';

import type { Core, ServiceEntry } from '../services/service.js';
import type { Sharing } from '../store/backend.js';

/** Fits a protocol to the other servers on its store. */
export const follower = <F extends Family>(
  setUp: (core: Core<F>, sharing: Sharing<F['lease']>) => void,
): ServiceEntry<F> => ({
  isWanted: (_, flags) => flags.has('lease-store'),
  load: async () => ({
    async start({ core }) {
      if (!core.sharing) throw new Error('The lease store is not shared.');
      setUp(core, core.sharing);
      return { stop: () => Promise.resolve() };
    },
  }),
});
