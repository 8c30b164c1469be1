import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { describeError } from '../../linux/errors.js';
import { evaluateGlobals } from '../../policy/globals.js';
import type { Bytes } from '../../wire/bytes.js';
import { STATE_CODES } from '../failover-states.js';
import type { CommandedState, DaemonHandle, FailoverStatus } from '../service.js';
import { allowOnly, integerOf, type ObjectType } from './object-type.js';
import { OmapiError } from './results.js';

const SETTABLE: readonly CommandedState[] = ['partner-down', 'shutdown', 'recover'];
const DEFAULT_PORT = 647;

/** A failover relationship, by its name. */
export function failoverStates(daemon: DaemonHandle<Dhcp4>): ObjectType {
  const statusOf = (name: Bytes): FailoverStatus | undefined =>
    daemon
      .failover()
      ?.peers()
      .find((peer) => peer.name === name);
  return {
    find(values) {
      const name = values.get('name');
      return name === undefined || statusOf(name) ? name : null;
    },
    read(name) {
      const { policy, environment, failover } = daemon.core.context;
      const [status, peer] = [statusOf(name), policy.failoverPeers.get(name)];
      if (!status || !peer) return undefined;
      const { numbers } = peer.declaration;
      // A secondary learns these from the primary.
      const failoverRules = failover?.get(name);
      const globals = evaluateGlobals(policy, environment);
      return [
        ['name', name],
        ['partner-address', peer.peerAddress?.(globals)],
        ['partner-port', numbers['peer port'] || DEFAULT_PORT],
        ['local-address', peer.address?.(globals)],
        ['local-port', numbers.port || DEFAULT_PORT],
        ['max-outstanding-updates', numbers['max-unacked-updates']],
        ['mclt', failoverRules?.mclt],
        ['load-balance-max-secs', failoverRules?.loadBalanceMaxSeconds],
        ['load-balance-hba', failoverRules?.buckets],
        ['partner-state', STATE_CODES[status.partnerState]],
        ['local-state', STATE_CODES[status.state]],
        ['partner-stos', status.partnerSince],
        ['local-stos', status.since],
        ['hierarchy', status.role === 'primary' ? 0 : 1],
        ['max-response-delay', numbers['max-response-delay']],
        ['cur-unacked-updates', status.pendingUpdates],
      ];
    },
    async update(name, values) {
      // Scripts for ISC dhcpd often send the name along.
      allowOnly(values, ['name', 'local-state']);
      const state = values.get('local-state');
      if (state === undefined) return;
      const wanted = integerOf('local-state', state);
      if (wanted === STATE_CODES[statusOf(name)?.state ?? 'unknown-state']) return;
      const next = SETTABLE.find((each) => STATE_CODES[each] === wanted);
      if (!next) throw new OmapiError('invalidArgument', `local-state can be set only to ${SETTABLE.join(', ')}`);
      try {
        await daemon.failover()?.setState(name, next);
      } catch (error) {
        throw new OmapiError('failure', describeError(error));
      }
    },
  };
}
