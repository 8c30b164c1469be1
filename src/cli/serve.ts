import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Confinement, Daemon } from '../daemon/daemon.js';
import { SystemLog, say } from '../daemon/logger.js';
import type { DaemonOptions, ServerSettings } from '../daemon/settings.js';
import { ServiceManager } from '../linux/notify.js';
import { assumeIdentity, changeRoot, exitNow, resolveIdentity } from '../linux/process.js';
import { describeError } from '../store/store.js';
import { isDetachedChild, prepareToDetach, startInBackground } from './detach.js';
import { runningProcess, writePidFile } from './pid-file.js';
import { VERSION } from './version.js';

export interface ProcessOptions {
  readonly foreground: boolean;
  readonly logsToStderr: boolean;
  readonly quiet: boolean;
  /** Undefined with `--no-pid`. */
  readonly pidFile: string | undefined;
  readonly user: string | undefined;
  readonly group: string | undefined;
  readonly chroot: string | undefined;
}

/** Runs the daemon as this process, until a signal ends it. */
export async function serve(options: DaemonOptions, processOptions: ProcessOptions): Promise<never> {
  const { foreground, logsToStderr, quiet } = processOptions;
  if (!foreground && !isDetachedChild) exitNow(await startInBackground());
  const detach = isDetachedChild ? prepareToDetach() : undefined;
  const manager = new ServiceManager();
  const log = new SystemLog('dhcpd');
  const cleanUps: (() => void)[] = [];
  const exit = async (status: number): Promise<never> => {
    for (const cleanUp of cleanUps) cleanUp();
    await log.drain();
    return exitNow(status);
  };
  const fail = (text: string): Promise<never> => {
    say(log, 'error', `${text}\nexiting.`);
    return exit(1);
  };
  process.on('uncaughtException', (error) => void fail(`Internal error: ${error.stack}`));
  log.echo = quiet ? 'errors' : 'all';
  say(log, 'info', `dhcpd-ts ${VERSION}\nConfig file: ${options.configFile}`);

  const starting = (async () => Daemon.start(options, log, confinement(processOptions, log, cleanUps)))().catch(
    (error: unknown) => fail(describeError(error)),
  );
  const stop = async (): Promise<never> => {
    manager.notify('STOPPING=1');
    await (await starting).stop();
    say(log, 'info', 'Server stopped.');
    return exit(0);
  };
  let isStopping = false;
  const stopOnce = (): void => {
    if (!isStopping) void stop();
    isStopping = true;
  };
  process.on('SIGTERM', stopOnce).on('SIGINT', stopOnce);
  process.on('SIGHUP', () => void starting.then((daemon) => daemon.reload()));
  // Node would open its debugger to the machine's other users.
  process.on('SIGUSR1', () => {});

  const daemon = await starting;
  daemon.onShutDown = stopOnce;
  if (logsToStderr) log.echo = 'all';
  say(log, 'info', `Database file: ${daemon.leaseFile}\nServer starting service.`);
  if (!logsToStderr) log.echo = 'none';
  manager.ready('Dispatching packets...');
  detach?.();
  return new Promise(() => {});
}

function confinement(
  { user, group, chroot, pidFile }: ProcessOptions,
  log: SystemLog,
  cleanUps: (() => void)[],
): Confinement {
  const identity = resolveIdentity(user, group);
  const pidPath = (settings: ServerSettings): string | undefined => pidFile && resolve(settings.pidFile ?? pidFile);
  return {
    ...(user !== undefined || group !== undefined ? { owner: identity } : {}),
    enterRoot(settings) {
      const path = pidPath(settings);
      const other = path && runningProcess(path, 'dhcpd');
      if (other) throw new Error(`There's already a DHCP server running: process ${other}, named in ${path}.`);
      if (chroot === undefined) return undefined;
      const root = realpathSync(chroot);
      changeRoot(root);
      return root;
    },
    dropPrivileges(settings) {
      const path = pidPath(settings);
      try {
        if (path) cleanUps.push(writePidFile(path));
      } catch (error) {
        say(log, 'error', `Can't create PID file ${path}: ${describeError(error)}.`);
      }
      try {
        assumeIdentity(identity);
      } catch (error) {
        throw new Error(`Can't change the user or group: ${describeError(error)}. Only root may use -user and -group.`);
      }
    },
  };
}
