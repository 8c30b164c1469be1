import type { Family } from '../engine/family.js';
import type { View } from '../inspect/inspector.js';
import type { DaemonHandle } from './service.js';

/** What inspectors see of a running daemon. It follows reloads. */
export const viewOf = <F extends Family>(daemon: DaemonHandle<F>): View<F> => ({
  get context() {
    return daemon.core.context;
  },
  table: daemon.core.table,
  now: () => daemon.core.now(),
  links: () => daemon.links(),
});
