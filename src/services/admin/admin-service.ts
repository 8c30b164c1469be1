import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { describeError } from '../../linux/errors.js';
import type { DaemonHandle, LoadSetting, Service } from '../service.js';
import type { AdminApi } from './admin-api.js';
import { ControlSocket, socketBeside } from './control-socket.js';
import type { HttpListener } from './http-listener.js';

const API_FILES = ['./admin-api.js', 'hono', 'valibot'];

interface Loaded {
  start(daemon: DaemonHandle<Dhcp4>): Promise<Service<Dhcp4>>;
}

/** `load` is called twice: before a chroot, and again to start the service. */
const loads = new WeakMap<LoadSetting, Promise<Loaded>>();

export function load(setting: LoadSetting): Promise<Loaded> {
  const loading = loads.get(setting) ?? prepare(setting);
  loads.set(setting, loading);
  return loading;
}

/** Whether any user can reach and read it. */
function isPublic(path: string): boolean {
  const stats = statSync(path);
  return (stats.mode & (stats.isDirectory() ? 0o001 : 0o004)) !== 0 && (path === '/' || isPublic(dirname(path)));
}

async function prepare(setting: LoadSetting): Promise<Loaded> {
  // Most daemons are never asked anything, so the API is loaded on first use, unless its files may be out of reach then.
  if (
    setting.changesRoot ||
    (setting.owner && !API_FILES.every((name) => isPublic(fileURLToPath(import.meta.resolve(name)))))
  )
    await import('./admin-api.js');
  const http = setting.flags.has('http') ? new (await import('./http-listener.js')).HttpListener(setting) : undefined;
  return { start: (daemon) => new AdminService(daemon, http).start() };
}

class AdminService implements Service<Dhcp4> {
  private api: AdminApi | undefined;
  private socket: ControlSocket | undefined;

  constructor(
    private readonly daemon: DaemonHandle<Dhcp4>,
    private readonly http: HttpListener | undefined,
  ) {}

  async start(): Promise<this> {
    try {
      await this.http?.listen(await this.loadedApi(), this.daemon.core);
    } catch (error) {
      await this.stop();
      throw error;
    }
    await this.openSocket();
    return this;
  }

  decided(...[decision, request]: Parameters<NonNullable<Service<Dhcp4>['decided']>>): void {
    this.api?.events.decided(decision, request);
  }

  synced(milliseconds: number): void {
    this.api?.metrics.synced(milliseconds);
  }

  async rereadFiles(read: (path: string) => Promise<string>): Promise<string[]> {
    return (await this.http?.reread(read)) ?? [];
  }

  async stop(): Promise<void> {
    this.socket?.close();
    this.http?.close();
    this.api?.close();
  }

  private async loadedApi(): Promise<AdminApi> {
    const { AdminApi } = await import('./admin-api.js');
    this.api ??= new AdminApi(this.daemon);
    return this.api;
  }

  /** A failure is only logged, since DHCP must go on. */
  private async openSocket(): Promise<void> {
    const { flags, leaseFile, owner, core } = this.daemon;
    const path = flags.get('control-socket') || socketBeside(leaseFile);
    if (path === 'none') return;
    try {
      this.socket = await ControlSocket.open(path, owner, (connection) => {
        this.loadedApi().then(
          (api) => api.serveLocal(connection),
          (error: unknown) => {
            core.log('error', `Can't load the control API: ${describeError(error)}. After an upgrade, restart.`);
            connection.destroy();
          },
        );
      });
    } catch (error) {
      const advice = 'Name another place with --control-socket, or "none".';
      core.log(
        'error',
        `No control socket at ${path}: ${describeError(error)}. DHCP is served all the same. ${advice}`,
      );
    }
  }
}
