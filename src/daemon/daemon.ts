import { randomInt } from 'node:crypto';
import { resolve } from 'node:path';
import type { Dhcp4 } from '../engine/commit-rules.js';
import { finish } from '../language/work.js';
import { Declarations } from '../leases/declarations.js';
import { LeaseTable } from '../leases/lease-table.js';
import type { Identity } from '../linux/process.js';
import type { Effect } from '../policy/evaluation.js';
import { evaluateGlobals } from '../policy/globals.js';
import type { Policy } from '../policy/model.js';
import { Dhcp4Protocol } from '../server/dhcp4/protocol.js';
import { Server } from '../server/server.js';
import type { FailoverControl, Host, ReloadOutcome, ServiceEntry } from '../services/service.js';
import type { LeaseFileSettings } from '../store/lease-file.js';
import type { Contents } from '../store/load-lease-file.js';
import { describeError } from '../store/store.js';
import { ConfigFiles } from './config-files.js';
import { Links } from './links.js';
import { loadConfig, logDiagnostics } from './load-config.js';
import { LogLimiter } from './log-limiter.js';
import { type Log, say } from './logger.js';
import { atMost, Names } from './names.js';
import { NO_INTERFACES, Reloader } from './reloader.js';
import { refusalOf, SERVICES } from './services.js';
import { type DaemonOptions, type ServerSettings, type SocketKind, serverSettings } from './settings.js';
import { applyStoredObjects, leaseFileSettings } from './stored-objects.js';
import { chooseStore, type StoreSetting } from './stores.js';
import { serverSocket, Transport } from './transport.js';

/** The steps of a start that concern the whole process. A program that embeds the server needs none. */
export interface Confinement {
  /** Who will own a new lease file. */
  readonly owner?: Identity;
  readonly changesRoot?: boolean;
  /** Once the sockets are open. Returns the new root, if it has changed. */
  enterRoot?(settings: ServerSettings): string | undefined;
  /** Once all that needs root is open. */
  dropPrivileges?(settings: ServerSettings): void;
}

export const CONFIG_ERRORS = 'Configuration file errors encountered -- exiting';
const START_NAME_PATIENCE_MS = 5000;

/** A running DHCP server: its start and its stop. */
export class Daemon implements Host {
  core!: Server<Dhcp4>;
  owner: Identity | undefined;
  changesRoot = false;
  /** Called when a service asks for a stop. */
  onShutDown: () => void = () => void this.stop();
  private readonly contents: Contents = { table: new LeaseTable(randomInt(2 ** 30)), declarations: new Declarations() };
  private readonly names: Names;
  private readonly directory = process.cwd();
  private readonly started = new Set<ServiceEntry>();
  /** In the order of their opening. */
  private readonly toClose: { close(): unknown }[] = [];
  private served!: Links;
  private settings!: ServerSettings;
  private reloader!: Reloader;
  private root: string | undefined;
  private stopping: Promise<void> | undefined;

  private constructor(
    private readonly options: DaemonOptions,
    private readonly log: Log,
  ) {
    this.names = new Names(log);
  }

  /** Resolves once it is serving. Rejects, with everything closed again, with an error that names the cause. */
  static async start(options: DaemonOptions, log: Log, confinement: Confinement = {}): Promise<Daemon> {
    const daemon = new Daemon(options, log);
    try {
      await daemon.open(confinement);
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

  links(): ReturnType<Host['links']> {
    return this.served.all;
  }

  failover(): FailoverControl | undefined {
    return this.core.services.find(({ failover }) => failover)?.failover;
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

  private async open(confinement: Confinement): Promise<void> {
    const { options, log, names, contents } = this;
    const files = new ConfigFiles((path) => this.reachable(path));
    const { policy, diagnostics } = await loadConfig(files, options.configFile, {
      onRetry: (text) => say(log, 'info', text),
    });
    log.setFacility?.(serverSettings(policy.globals, options).facility);
    logDiagnostics(log, diagnostics);
    const refusal = diagnostics.errorCount > 0 ? CONFIG_ERRORS : refusalOf(policy, this.flags);
    if (refusal) throw new Error(refusal);
    await atMost(
      START_NAME_PATIENCE_MS,
      names.learn([...policy.hostNames.keys(), ...(options.replyTo ? [options.replyTo] : [])]),
    );
    const effects: Effect[] = [];
    this.settings = serverSettings(evaluateGlobals(policy, names, effects), options);

    const limiter = new LogLimiter();
    const socket = serverSocket(options, this.settings);
    const links = this.keep(new Links(options.interfaces, policy, log, socket === 'packet'));
    this.served = links;
    if (!links.suits(policy)) throw new Error(NO_INTERFACES);
    const transport = this.keep(this.openTransport(socket, limiter));
    this.owner = confinement.owner;
    this.changesRoot = confinement.changesRoot ?? false;
    await this.loadServices(policy);
    // A reload may turn on any of them, and no code can be loaded after a chroot.
    if (this.changesRoot) await Promise.all(SERVICES.map((entry) => entry.load(this)));
    const openStore = await chooseStore(this.flags);
    this.root = confinement.enterRoot?.(this.settings);

    const fileSettings = leaseFileSettings(policy);
    contents.table.setPools(policy.pools);
    const store = this.keep(await openStore(this.storeSetting(fileSettings)));
    for (const fault of finish(applyStoredObjects(policy, contents.declarations))) say(log, 'error', fault);
    const site = { policy, leases: contents.table, environment: names };
    this.core = new Server<Dhcp4>({
      ...contents,
      site,
      backend: store,
      limiter,
      log,
      executeParallel: options.executeParallel,
      createProtocol: (server) => new Dhcp4Protocol(server, { links, transport, names, log }),
      clockStepped(seconds, now) {
        const step = `${Math.abs(seconds)} seconds ${seconds > 0 ? 'forward' : 'back'}`;
        say(log, 'error', `The clock was set ${step}. No lease ends early because of it.`);
        contents.table.shiftTimes(seconds, now);
        store.rewrite();
      },
    });
    const running = {
      options,
      log,
      names,
      links,
      core: this.core,
      settings: this.settings,
      reachable: (path: string) => this.reachable(path),
      loadServices: (next: Policy) => this.loadServices(next),
      startServices: (next: Policy) => this.startEachService(next),
    };
    this.reloader = new Reloader(running, fileSettings, files.states, diagnostics);
    await this.startServices(policy, store.service ? [store.service, ...SERVICES] : SERVICES);
    confinement.dropPrivileges?.(this.settings);
    await store.prepare();

    if (!transport.canUnicastToNewClients)
      say(
        log,
        'info',
        'Without CAP_NET_RAW, replies to new clients are broadcast, and the firewall applies to requests.',
      );
    if (!fileSettings.syncs)
      say(log, 'error', 'dont-use-fsync is on: a power cut can lose leases that were acknowledged.');
    void this.core.carryOut({ changes: [], effects });
    this.core.start();
    if (options.watch) this.reloader.watch();
  }

  private keep<Part extends { close(): unknown }>(part: Part): Part {
    this.toClose.push(part);
    return part;
  }

  private openTransport(socket: SocketKind, limiter: LogLimiter): Transport {
    const { options, settings, log } = this;
    const broadcastAddress = options.replyTo ? this.names.addressesOf(options.replyTo)[0] : settings.broadcastAddress;
    if (broadcastAddress === undefined) throw new Error(`-s ${options.replyTo}: no such host.`);
    return new Transport(
      { ...settings, broadcastAddress },
      socket,
      this.served,
      log,
      (text) => limiter.allowsKind('send') && say(log, 'error', text),
    );
  }

  private storeSetting(initial: LeaseFileSettings): StoreSetting {
    return {
      path: this.leaseFile,
      contents: this.contents,
      settings: () => this.reloader?.fileSettings ?? initial,
      log: (level, text) => say(this.log, level, text),
      now: Math.floor(Date.now() / 1000),
      owner: this.owner,
    };
  }

  private async loadServices(policy: Policy): Promise<void> {
    const wanted = SERVICES.filter((entry) => entry.isWanted(policy, this.flags));
    await Promise.all(wanted.map((entry) => entry.load(this)));
  }

  /** One that fails does not keep the others from starting. Resolves to the failures. */
  private async startEachService(policy: Policy): Promise<string[]> {
    const failures: string[] = [];
    for (const entry of SERVICES)
      await this.startServices(policy, [entry]).catch((error: unknown) => failures.push(describeError(error)));
    return failures;
  }

  private async startServices(policy: Policy, entries = SERVICES): Promise<void> {
    for (const entry of entries) {
      if (this.started.has(entry) || !entry.isWanted(policy, this.flags)) continue;
      this.core.services.push(await (await entry.load(this)).start(this));
      this.started.add(entry);
    }
  }

  /** A relative path is from where the daemon started. After a chroot, a path into the new root still works. */
  private reachable(path: string): string {
    const absolute = resolve(this.directory, path);
    return this.root && absolute.startsWith(`${this.root}/`) ? absolute.slice(this.root.length) : absolute;
  }
}
