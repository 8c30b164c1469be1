import type { Family } from '../../engine/family.js';
import type { ObserverClass } from '../../inspect/alerts/model.js';
import type { IpVersion } from '../../language/option-registry.js';
import type { ServiceEntry } from '../service.js';

export const ALERT_FLAGS: readonly { name: string; value?: string; help: string }[] = [
  { name: '--alert-webhook', value: 'URL', help: 'post each alert there as JSON, when it is raised and cleared' },
  { name: '--alert-command', value: 'COMMAND', help: 'run this for each alert, when it is raised and cleared' },
  { name: '--alert-pool-percent', value: 'N|off', help: 'a pool is nearly full at this use (90)' },
  { name: '--alert-pool-forecast', value: 'TIME|off', help: 'warn of a pool that will run out within TIME (24h)' },
  { name: '--alert-quiet', value: 'TIME', help: 'a refusal or another server counts for this long (10m)' },
  {
    name: '--alert-known-servers',
    value: 'LIST',
    help: 'addresses or DUIDs of other servers that are meant to be there',
  },
];

export const alertService = <F extends Family>(
  ipVersion: IpVersion,
  loadObserver: () => Promise<ObserverClass<F>>,
): ServiceEntry<F> => ({
  // Wherever somebody can ask for the alerts, or be told of them.
  isWanted: (_policy, flags) =>
    flags.get('control-socket') !== 'none' || [...flags.keys()].some((name) => /^(http$|alert-)/.test(name)),
  load: async (setting) => (await import('./alert-service.js')).load(setting, ipVersion, await loadObserver()),
});
