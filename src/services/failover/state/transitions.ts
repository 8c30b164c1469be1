import type { State, StateRecord } from './state-record.js';

export const IN_CONFLICT: readonly State[] = ['potential-conflict', 'resolution-interrupted', 'conflict-done'];

/** The state to move to, given the partner's state. Undefined means to stay. */
export function nextState(state: State, partner: State): State | undefined {
  const mayConflict = partner === 'partner-down' || IN_CONFLICT.includes(partner);
  const isServing = partner === 'normal' || partner === 'communications-interrupted';
  if (partner === 'shutdown')
    return state.startsWith('recover') || ['partner-down', 'shutdown', 'paused'].includes(state)
      ? undefined
      : 'partner-down';
  switch (state) {
    case 'normal':
      if (partner === 'paused') return 'communications-interrupted';
      if (partner === 'recover') return 'partner-down';
      // The secondary returns to normal while the primary is still in conflict-done.
      return mayConflict && partner !== 'conflict-done' ? 'potential-conflict' : undefined;
    case 'communications-interrupted':
      if (isServing || partner === 'recover-done') return 'normal';
      if (partner === 'recover') return 'partner-down';
      return mayConflict ? 'potential-conflict' : undefined;
    case 'partner-down':
      return isServing || mayConflict ? 'potential-conflict' : undefined;
    case 'resolution-interrupted':
      return 'potential-conflict';
    case 'conflict-done':
      if (partner === 'normal') return 'normal';
      return partner === 'partner-down' || partner === 'recover' ? 'potential-conflict' : undefined;
    case 'recover':
    case 'recover-wait':
    case 'recover-done':
      if (IN_CONFLICT.includes(partner)) return 'potential-conflict';
      return state === 'recover-done' && partner === 'recover-done' ? 'normal' : undefined;
    default:
      return undefined;
  }
}

export function stateAfterDisconnect({ state, partnerState }: StateRecord): State {
  // A primary in conflict-done may not know that its partner went on, and ISC dhcpd would exit on hearing of an outage.
  if (state === 'potential-conflict' || (state === 'normal' && partnerState === 'conflict-done'))
    return 'resolution-interrupted';
  return state === 'normal' ? 'communications-interrupted' : state;
}
