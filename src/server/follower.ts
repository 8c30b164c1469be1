import { applyStoredObjects } from '../config/stored-objects.js';
import type { Family } from '../engine/family.js';
import { finish } from '../language/work.js';
import { type Declaration, Declarations } from '../leases/declarations.js';
import type { Core, ServiceEntry } from '../services/service.js';
import type { Sharing } from '../store/backend.js';

/** Waits a turn of the event loop, so that the store's version overrules what this server has declared itself. */
function applySoon<F extends Family>(core: Core<F>): (declaration: Declaration) => void {
  let unapplied: Declarations | undefined;
  return (declaration) => {
    if (!unapplied) {
      const declarations = new Declarations();
      unapplied = declarations;
      setImmediate(() => {
        unapplied = undefined;
        for (const fault of finish(applyStoredObjects(core.context.policy, declarations))) core.log('error', fault);
      });
    }
    unapplied.put(declaration);
  };
}

/** Applies the hosts, groups and classes that other servers on the store declare. `setUp` adds a protocol's own part. */
export const follower = <F extends Family>(
  setUp: (core: Core<F>, sharing: Sharing<F['lease']>) => void,
): ServiceEntry<F> => ({
  isWanted: (_, flags) => flags.has('lease-store'),
  load: async () => ({
    async start({ core }) {
      if (!core.sharing) throw new Error('The lease store is not shared.');
      setUp(core, core.sharing);
      core.sharing.follow({ declared: applySoon(core) });
      return { stop: () => Promise.resolve() };
    },
  }),
});
