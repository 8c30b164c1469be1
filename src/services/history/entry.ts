import type { Family } from '../../engine/family.js';
import { describeError } from '../../linux/errors.js';
import type { ServiceEntry } from '../service.js';
import type { ProtocolParts } from './history-service.js';
import { historySettings } from './settings.js';

/** `loadParts` loads what the history needs to know of the protocol. */
export const historyService = <F extends Family>(loadParts: () => Promise<ProtocolParts<F>>): ServiceEntry<F> => ({
  refusal(_policy, flags) {
    try {
      if (flags.has('history') || flags.has('history-days')) historySettings(flags);
      return undefined;
    } catch (error) {
      return describeError(error);
    }
  },
  isWanted: (_policy, flags) => flags.has('history'),
  // Before a chroot every service is loaded, wanted or not. A reload cannot turn this one on.
  load: async (setting) =>
    setting.flags.has('history')
      ? (await import('./history-service.js')).load(setting, loadParts)
      : { start: () => Promise.reject(new Error('There is no --history.')) },
});
