import { setTimeout as sleep } from 'node:timers/promises';
import { describeError } from '../linux/errors.js';
import { ServiceManager } from '../linux/notify.js';
import { assumeIdentity, exitNow, type Identity, nameProcess } from '../linux/process.js';
import { say } from '../log/log.js';
import { SystemLog } from '../log/system-log.js';
import { isDetachedChild, prepareToDetach, startInBackground } from './detach.js';
import { writePidFile } from './pid-file.js';

export interface ProcessOptions {
  readonly foreground: boolean;
  readonly logsToStderr: boolean;
  readonly quiet: boolean;
  /** Undefined with `--no-pid`. */
  readonly pidFile: string | undefined;
  readonly user: string | undefined;
  readonly group: string | undefined;
}

const START_PATIENCE_MS = 5000;

interface Supervised {
  reload(): unknown;
  stop(): unknown;
}

/** What the server and the relay agent share as processes: the log, signals, the PID file, readiness and the exit. */
export class DaemonProcess {
  readonly log: SystemLog;
  private readonly detach = isDetachedChild ? prepareToDetach() : undefined;
  private readonly manager = new ServiceManager();
  private removePidFile: (() => void) | undefined;

  private constructor(program: string, quiet: boolean) {
    nameProcess(program);
    this.log = new SystemLog(program);
    this.log.echo = quiet ? 'errors' : 'all';
    process.on('uncaughtException', (error) => void this.fail(`Internal error: ${error.stack}`));
    // Node would write these to standard error itself, and wait for a terminal that nobody reads.
    process.removeAllListeners('warning').on('warning', (warning) => say(this.log, 'error', String(warning)));
    // Node would open its debugger to the machine's other users.
    process.on('SIGUSR1', () => {});
  }

  /** Returns only in the process that is to serve. `program` is its name in syslog and for `pidof`. */
  static async enter(program: string, { foreground, quiet }: ProcessOptions): Promise<DaemonProcess> {
    if (!foreground && !isDetachedChild) exitNow(await startInBackground());
    return new DaemonProcess(program, quiet);
  }

  /** Starts a daemon, and hands it the signals, also those that come while it starts. A failed start ends the process. */
  supervise<Daemon extends Supervised>(
    farewell: string,
    start: (stop: () => void) => Promise<Daemon>,
  ): Promise<Daemon> {
    let isStopping = false;
    const stop = async (): Promise<void> => {
      if (isStopping) return;
      isStopping = true;
      this.manager.notify('STOPPING=1');
      // A start may be waiting for a directory or a database. Ending it halfway loses nothing.
      await (await Promise.race([starting, sleep(START_PATIENCE_MS, undefined)]))?.stop();
      say(this.log, 'info', farewell);
      await this.exit(0);
    };
    process.on('SIGTERM', stop).on('SIGINT', stop);
    process.on('SIGHUP', () => void starting.then((daemon) => daemon.reload()));
    const starting = start(stop).catch((error: unknown) => this.fail(describeError(error)));
    return starting;
  }

  dropPrivileges(pidFile: string | undefined, identity: Identity): void {
    try {
      if (pidFile) this.removePidFile = writePidFile(pidFile);
    } catch (error) {
      say(this.log, 'error', `Can't create PID file ${pidFile}: ${describeError(error)}.`);
    }
    try {
      assumeIdentity(identity);
    } catch (error) {
      const hint = process.getuid?.() === 0 ? '' : ' Only root may use -user and -group.';
      throw new Error(`Can't change the user or group: ${describeError(error)}.${hint}`);
    }
  }

  /** Lets whoever started the daemon go on. */
  ready(status: string): Promise<never> {
    this.manager.ready(status);
    this.detach?.();
    return new Promise(() => {});
  }

  private fail(text: string): Promise<never> {
    say(this.log, 'error', `${text}\nexiting.`);
    return this.exit(1);
  }

  private async exit(status: number): Promise<never> {
    this.removePidFile?.();
    await this.log.drain();
    return exitNow(status);
  }
}
