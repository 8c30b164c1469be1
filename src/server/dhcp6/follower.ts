import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { storedServerDuid } from '../../dhcp6/leases/contents.js';
import { follower } from '../follower.js';

/** All servers on a store go by its DUID, which an import can change while they run. */
export const SHARED_STORE_FOLLOWER = follower<Dhcp6>((core, sharing) => {
  sharing.follow({
    declared({ kind }) {
      const serverDuid = kind === 'server-duid' && storedServerDuid(core.declarations);
      if (serverDuid) core.context = { ...core.context, serverDuid };
    },
  });
});
