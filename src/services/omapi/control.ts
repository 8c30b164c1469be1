import type { Family } from '../../engine/family.js';
import type { DaemonHandle } from '../service.js';
import { allowOnly, integerOf, type ObjectType } from './object-type.js';
import { OmapiError } from './results.js';

const SHUT_DOWN = 2;

export const control = (daemon: DaemonHandle<Family>): ObjectType => ({
  find: () => 'server',
  read: () => [['state', 0]],
  async update(_, values) {
    allowOnly(values, ['state']);
    const state = values.get('state');
    if (state === undefined) return;
    if (integerOf('state', state) !== SHUT_DOWN)
      throw new OmapiError('invalidArgument', `the only state that can be set is ${SHUT_DOWN}, to shut down`);
    daemon.core.log('info', 'Shutting down, as an OMAPI client has asked.');
    const failover = daemon.failover();
    // A partner that hears of it takes over. If the state cannot be stored, it sees an ordinary outage.
    const cooperating = failover?.peers().filter((peer) => peer.state === 'normal') ?? [];
    await Promise.allSettled(cooperating.map(({ name }) => failover?.setState(name, 'shutdown')));
    // The reply goes out first.
    setImmediate(() => daemon.shutDown());
  },
});
