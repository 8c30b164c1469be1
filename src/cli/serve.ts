import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { changeRoot, resolveIdentity } from '../linux/process.js';
import { say } from '../log/log.js';
import type { Confinement } from '../server/daemon.js';
import type { DaemonOptions, ServerSettings } from '../server/settings.js';
import { startDaemon } from '../server/start-daemon.js';
import { compileEarly } from './compiler-tuning.js';
import { DaemonProcess, type ProcessOptions } from './daemon-process.js';
import { limitHeapGrowth, withoutGrowingYoungHeap } from './heap-tuning.js';
import { runningProcess } from './pid-file.js';
import { VERSION } from './version.js';

export interface ServerProcessOptions extends ProcessOptions {
  readonly chroot: string | undefined;
}

/** Runs the daemon as this process, until a signal ends it. */
export async function serve(
  ipVersion: 4 | 6,
  options: DaemonOptions,
  processOptions: ServerProcessOptions,
): Promise<never> {
  const self = await DaemonProcess.enter('dhcpd', processOptions);
  const { log } = self;
  say(log, 'info', `dhcpd-ts ${VERSION}\nConfig file: ${options.configFile}`);
  limitHeapGrowth('starting');
  const daemon = await self.supervise('Server stopped.', async (stop) => {
    const started = await startDaemon(ipVersion, options, log, confinement(processOptions, self));
    started.onShutDown = stop;
    return started;
  });
  limitHeapGrowth('serving');
  compileEarly();
  if (processOptions.logsToStderr) log.echo = 'all';
  if (!daemon.flags.has('lease-store')) say(log, 'info', `Database file: ${daemon.leaseFile}`);
  say(log, 'info', 'Server starting service.');
  if (!processOptions.logsToStderr) log.echo = 'none';
  return self.ready('Dispatching packets...');
}

function confinement({ user, group, chroot, pidFile }: ServerProcessOptions, self: DaemonProcess): Confinement {
  const identity = resolveIdentity(user, group);
  const pidPath = (settings: ServerSettings): string | undefined => pidFile && resolve(settings.pidFile ?? pidFile);
  return {
    ...(user !== undefined || group !== undefined ? { owner: identity } : {}),
    changesRoot: chroot !== undefined,
    aroundLoad: withoutGrowingYoungHeap,
    enterRoot(settings) {
      const path = pidPath(settings);
      const other = path && runningProcess(path, 'dhcpd');
      if (other) throw new Error(`There's already a DHCP server running: process ${other}, named in ${path}.`);
      if (chroot === undefined) return undefined;
      const root = realpathSync(chroot);
      changeRoot(root);
      return root;
    },
    dropPrivileges: (settings) => self.dropPrivileges(pidPath(settings), identity),
  };
}
