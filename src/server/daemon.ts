import { randomInt } from 'node:crypto';
import { resolve } from 'node:path';
import { ConfigFiles } from '../config/config-files.js';
import { loadConfig, logDiagnostics } from '../config/load-config.js';
import { applyStoredObjects, storeSettingsOf } from '../config/stored-objects.js';
import type { Family } from '../engine/family.js';
import { finish } from '../language/work.js';
import type { Identity } from '../linux/process.js';
import { LogLimiter } from '../log/limiter.js';
import { type Log, say } from '../log/log.js';
import type { Effect } from '../policy/evaluation.js';
import { evaluateGlobals } from '../policy/globals.js';
import type {
  AlertControl,
  DaemonHandle,
  FailoverControl,
  History,
  ReloadOutcome,
  ReservationControl,
} from '../services/service.js';
import { atMost, NameCache } from './name-cache.js';
import type { Network, ProtocolModule } from './protocol-module.js';
import { type AroundLoad, Reloader } from './reload/reloader.js';
import { Server } from './server.js';
import { ServiceStarter } from './services.js';
import { type DaemonOptions, type ServerSettings, serverSettings } from './settings.js';
import { chooseBackend } from './stores.js';

/** The steps of a start that concern the whole process. A program that embeds the server needs none. */
export interface Confinement {
  /** Who will own a new lease file. */
  readonly owner?: Identity;
  readonly changesRoot?: boolean;
  /** Runs the start, and each reload. */
  readonly aroundLoad?: AroundLoad;
  /** Once the sockets are open. Returns the new root, if it has changed. */
  enterRoot?(settings: ServerSettings): string | undefined;
  /** Once all that needs root is open. */
  dropPrivileges?(settings: ServerSettings): void;
}

const CONFIG_ERRORS = 'Configuration file errors encountered -- exiting';
const START_NAME_PATIENCE_MS = 5000;

/** A running DHCP server: its start and its stop. */
export class Daemon<F extends Family> implements DaemonHandle<F> {
  core!: Server<F>;
  owner: Identity | undefined;
  changesRoot = false;
  root: string | undefined;
  /** Called when a service asks for a stop. */
  onShutDown: () => void = () => void this.stop();
  private readonly services: ServiceStarter<F>;
  private readonly directory = process.cwd();
  /** In the order of their opening. */
  private readonly toClose: { close(): unknown }[] = [];
  private network!: Network<F>;
  private settings!: ServerSettings;
  private reloader!: Reloader<F>;
  private stopping: Promise<void> | undefined;

  private constructor(
    private readonly module: ProtocolModule<F>,
    private readonly options: DaemonOptions,
    private readonly log: Log,
  ) {
    this.services = new ServiceStarter(module.services, this);
  }

  /** Resolves once it is serving. Rejects, with everything closed again, with an error that names the cause. */
  static async start<F extends Family>(
    module: ProtocolModule<F>,
    options: DaemonOptions,
    log: Log,
    confinement: Confinement = {},
  ): Promise<Daemon<F>> {
    const daemon = new Daemon(module, options, log);
    const { aroundLoad = (load) => load() } = confinement;
    try {
      await aroundLoad(() => daemon.open(confinement, aroundLoad));
    } catch (error) {
      await daemon.stop();
      throw error;
    }
    return daemon;
  }

  get configFile(): string {
    return this.reachable(this.options.configFile);
  }

  get leaseFile(): string {
    return this.reachable(this.settings.leaseFile);
  }

  get flags(): ReadonlyMap<string, string> {
    return this.options.serviceFlags;
  }

  alerts(): AlertControl | undefined {
    return this.services.running.find(({ alerts }) => alerts)?.alerts;
  }

  links(): F['request']['link'][] {
    return this.network.links();
  }

  failover(): FailoverControl | undefined {
    return this.services.running.find(({ failover }) => failover)?.failover;
  }

  history(): History | undefined {
    return this.services.running.find(({ history }) => history)?.history;
  }

  reservations(): ReservationControl | undefined {
    return this.services.running.find(({ reservations }) => reservations)?.reservations;
  }

  lastReload(): ReloadOutcome {
    return this.reloader.outcome;
  }

  reload(): Promise<ReloadOutcome> {
    return this.reloader.reload();
  }

  shutDown(): void {
    this.onShutDown();
  }

  stop(): Promise<void> {
    this.stopping ??= (async () => {
      await this.reloader?.close();
      await this.core?.stop();
      for (const part of this.toClose.reverse()) await part.close();
    })();
    return this.stopping;
  }

  private async open(confinement: Confinement, aroundLoad: AroundLoad): Promise<void> {
    const { module, options, log, services } = this;
    const reachable = (path: string): string => this.reachable(path);
    const files = new ConfigFiles(reachable);
    const { policy, diagnostics } = await loadConfig(files, options.configFile, {
      ipVersion: module.ipVersion,
      onRetry: (text) => say(log, 'info', text),
    });
    log.setFacility?.(serverSettings(policy.globals, options).facility);
    logDiagnostics(log, diagnostics);
    const refusal = diagnostics.errorCount > 0 ? CONFIG_ERRORS : services.refusalOf(policy);
    if (refusal) throw new Error(refusal);
    const names = new NameCache(log);
    await atMost(
      START_NAME_PATIENCE_MS,
      names.learn([...policy.hostNames.keys(), ...(options.replyTo ? [options.replyTo] : [])]),
    );
    const effects: Effect[] = [];
    const settings = serverSettings(evaluateGlobals(policy, names, effects), options);
    this.settings = settings;

    const limiter = new LogLimiter();
    const network = this.keep(module.openNetwork({ options, settings, policy, names, limiter, log }));
    this.network = network;
    this.owner = confinement.owner;
    this.changesRoot = confinement.changesRoot ?? false;
    await (this.changesRoot ? services.loadAll() : services.load(policy));
    const openBackend = await chooseBackend(module, this.flags);
    this.root = confinement.enterRoot?.(settings);

    const store = { settings: storeSettingsOf(policy) };
    const contents = module.createContents(randomInt(2 ** 30));
    module.usePools(contents.table, policy);
    const backend = this.keep(
      await openBackend({
        path: this.leaseFile,
        contents,
        settings: () => store.settings,
        log: (level, text) => say(log, level, text),
        now: Math.floor(Date.now() / 1000),
        owner: this.owner,
      }),
    );
    for (const fault of finish(applyStoredObjects(policy, contents.declarations))) say(log, 'error', fault);
    const core = new Server<F>(module.createContext(policy, contents, names), {
      table: contents.table,
      declarations: contents.declarations,
      backend,
      services: services.running,
      limiter,
      log,
      executeParallel: options.executeParallel,
      createProtocol: network.createProtocol,
    });
    this.core = core;
    const running = { module, options, log, names, network, core, services, settings, store, reachable, aroundLoad };
    this.reloader = new Reloader(running, files.states, diagnostics);
    await services.start(policy);
    confinement.dropPrivileges?.(settings);
    await backend.prepare();
    await network.prepare?.(core);

    if (!store.settings.syncs)
      say(log, 'error', 'dont-use-fsync is on: a power cut can lose leases that were acknowledged.');
    void core.carryOut({ changes: [], effects });
    core.start();
    if (options.watch) this.reloader.watch();
  }

  private keep<Part extends { close(): unknown }>(part: Part): Part {
    this.toClose.push(part);
    return part;
  }

  /** A relative path is from where the daemon started. After a chroot, a path into the new root still works. */
  reachable(path: string): string {
    const absolute = resolve(this.directory, path);
    return this.root && absolute.startsWith(`${this.root}/`) ? absolute.slice(this.root.length) : absolute;
  }
}
