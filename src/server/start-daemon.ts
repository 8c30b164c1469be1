import type { Dhcp4 } from '../dhcp4/commit-rules.js';
import type { Dhcp6 } from '../dhcp6/commit-rules.js';
import type { IpVersion } from '../language/option-registry.js';
import type { Log } from '../log/log.js';
import { type Confinement, Daemon } from './daemon.js';
import type { DaemonOptions } from './settings.js';

/** As `Daemon.start`. It loads the code of one protocol only. */
export async function startDaemon(
  ipVersion: IpVersion,
  options: DaemonOptions,
  log: Log,
  confinement?: Confinement,
): Promise<Daemon<Dhcp4> | Daemon<Dhcp6>> {
  return ipVersion === 6
    ? Daemon.start((await import('./dhcp6/module.js')).DHCP6, options, log, confinement)
    : Daemon.start((await import('./dhcp4/module.js')).DHCP4, options, log, confinement);
}
