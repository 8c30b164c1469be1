import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Family } from '../../engine/family.js';
import type { Inspector } from '../../inspect/inspector.js';
import { describeError } from '../../linux/errors.js';
import type { DaemonHandle, LoadSetting, Service } from '../service.js';
import type { AdminApi } from './admin-api.js';
import { ControlSocket, refuse, socketBeside } from './control-socket.js';
import type { HttpListener } from './http-listener.js';

const API_FILES = [import.meta.url, 'csv-parse', 'hono', 'valibot'];

export type LoadInspector<F extends Family> = () => Promise<Inspector<F>>;

/** `load` is called twice: before a chroot, and again to start the service. */
const prepared = new WeakMap<LoadSetting, Promise<HttpListener | undefined>>();

export async function load<F extends Family>(setting: LoadSetting, loadInspector: LoadInspector<F>) {
  if (!prepared.has(setting)) prepared.set(setting, prepare(setting, loadInspector));
  const http = await prepared.get(setting);
  return { start: (daemon: DaemonHandle<F>) => new AdminService(daemon, loadInspector, http).start() };
}

/** Whether any user can reach and read it. */
function isPublic(path: string): boolean {
  const stats = statSync(path);
  return (stats.mode & (stats.isDirectory() ? 0o001 : 0o004)) !== 0 && (path === '/' || isPublic(dirname(path)));
}

async function prepare(setting: LoadSetting, loadInspector: () => Promise<unknown>): Promise<HttpListener | undefined> {
  // Most daemons are never asked anything, so the API is loaded on first use, unless its files may be out of reach then.
  if (
    setting.changesRoot ||
    (setting.owner && !API_FILES.every((name) => isPublic(fileURLToPath(import.meta.resolve(name)))))
  )
    await Promise.all([import('./admin-api.js'), loadInspector()]);
  if (setting.changesRoot) await (await import('./maker-files.js')).SYSTEM_MAKERS.hold();
  return setting.flags.has('http') ? new (await import('./http-listener.js')).HttpListener(setting) : undefined;
}

class AdminService<F extends Family> implements Service<F> {
  private api: AdminApi<F> | undefined;
  private socket: ControlSocket | undefined;

  constructor(
    private readonly daemon: DaemonHandle<F>,
    private readonly loadInspector: LoadInspector<F>,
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

  decided(decision: F['decision'], request: F['request'] | undefined): void {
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

  private async loadedApi(): Promise<AdminApi<F>> {
    const [{ AdminApi }, inspector] = await Promise.all([import('./admin-api.js'), this.loadInspector()]);
    this.api ??= new AdminApi(this.daemon, inspector);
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
            const text = `Can't load the control API: ${describeError(error)}. After an upgrade, restart.`;
            core.log('error', text);
            refuse(connection, text);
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
