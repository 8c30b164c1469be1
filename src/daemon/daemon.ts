import { randomInt } from 'node:crypto';
import { resolve } from 'node:path';
import { type Diagnostics, formatDiagnostic, toFinding } from '../language/diagnostics.js';
import { finish, type Work } from '../language/work.js';
import { type Declaration, Declarations } from '../leases/declarations.js';
import { LeaseTable } from '../leases/lease-table.js';
import type { Identity } from '../linux/process.js';
import type { Effect } from '../policy/evaluation.js';
import { evaluateGlobals } from '../policy/globals.js';
import type { Policy } from '../policy/model.js';
import type { FailoverControl, Host, ReloadOutcome, ServiceEntry } from '../services/service.js';
import type { LeaseFileSettings } from '../store/lease-file.js';
import type { Contents } from '../store/load-lease-file.js';
import { describeError } from '../store/store.js';
import { ConfigFiles, type FileState } from './config-files.js';
import { ConfigWatcher } from './config-watcher.js';
import { Links } from './links.js';
import { LogLimiter } from './log-limiter.js';
import { type Log, say } from './logger.js';
import { atMost, Names } from './names.js';
import { describeChanges } from './policy-changes.js';
import { Server } from './server.js';
import { refusalOf, SERVICES } from './services.js';
import { type DaemonOptions, needingRestart, type ServerSettings, serverSettings } from './settings.js';
import { applyStoredObjects, leaseFileSettings } from './stored-objects.js';
import { chooseStore, type StoreSetting } from './stores.js';
import { Transport } from './transport.js';

/** The steps of a start that concern the whole process. A program that embeds the server needs none. */
export interface Confinement {
  /** Who will own a new lease file. */
  readonly owner?: Identity;
  /** Once the sockets are open. Returns the new root, if it has changed. */
  enterRoot?(settings: ServerSettings): string | undefined;
  /** Once all that needs root is open. */
  dropPrivileges?(settings: ServerSettings): void;
}

export const CONFIG_ERRORS = 'Configuration file errors encountered -- exiting';
const NO_INTERFACES = 'Not configured to listen on any interfaces!';
const START_NAME_PATIENCE_MS = 5000;
const RELOAD_NAME_PATIENCE_MS = 300;
const SLICE_MS = 8;
const MAX_LOGGED_WARNINGS = 20;

/** Does work in slices, and lets packets be served between them. */
async function inSlices<Result>(work: Work<Result>): Promise<Result> {
  for (;;) {
    const deadline = performance.now() + SLICE_MS;
    for (let steps = 1; steps % 32 !== 0 || performance.now() < deadline; steps++) {
      const step = work.next();
      if (step.done) return step.value;
    }
    await new Promise(setImmediate);
  }
}

/** A running DHCP server: its start, its reloads and its stop. */
export class Daemon implements Host {
  core!: Server;
  owner: Identity | undefined;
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
  private fileSettings!: LeaseFileSettings;
  private files: ReadonlyMap<string, FileState> = new Map();
  private outcome!: ReloadOutcome;
  private watcher: ConfigWatcher | undefined;
  private root: string | undefined;
  private reloads: Promise<unknown> = Promise.resolve();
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
    return this.outcome;
  }

  /** `wasSaved` is for a reload that nobody asked for, which trusts no file that has become empty. */
  reload(wasSaved = false): Promise<ReloadOutcome> {
    const reloading = this.reloads.then(() => (this.stopping ? this.outcome : this.replacePolicy(wasSaved)));
    this.reloads = reloading;
    return reloading;
  }

  shutDown(): void {
    this.onShutDown();
  }

  stop(): Promise<void> {
    this.stopping ??= (async () => {
      await this.watcher?.close();
      await this.reloads;
      await this.core?.stop();
      for (const part of this.toClose.reverse()) await part.close();
    })();
    return this.stopping;
  }

  private async open(confinement: Confinement): Promise<void> {
    const { options, log, names, contents } = this;
    const files = new ConfigFiles((path) => this.reachable(path));
    const { policy, diagnostics } = finish(files.load(options.configFile));
    log.setFacility?.(serverSettings(policy.globals, options).facility);
    this.logDiagnostics(diagnostics);
    const refusal = diagnostics.errorCount > 0 ? CONFIG_ERRORS : refusalOf(policy, this.flags);
    if (refusal) throw new Error(refusal);
    await atMost(
      START_NAME_PATIENCE_MS,
      names.learn([...policy.hostNames.keys(), ...(options.replyTo ? [options.replyTo] : [])]),
    );
    const effects: Effect[] = [];
    this.settings = serverSettings(evaluateGlobals(policy, names, effects), options);

    const limiter = new LogLimiter();
    const links = this.keep(new Links(options.interfaces, policy, log));
    this.served = links;
    if (!links.suits(policy)) throw new Error(NO_INTERFACES);
    const transport = this.keep(this.openTransport(limiter));
    await Promise.all(SERVICES.filter((entry) => entry.isWanted(policy, this.flags)).map((entry) => entry.load()));
    const openStore = await chooseStore(this.flags);
    this.owner = confinement.owner;
    this.root = confinement.enterRoot?.(this.settings);

    this.fileSettings = leaseFileSettings(policy);
    contents.table.setPools(policy.pools);
    const store = this.keep(await openStore(this.storeSetting()));
    for (const fault of finish(applyStoredObjects(policy, contents.declarations))) say(log, 'error', fault);
    const site = { policy, leases: contents.table, environment: names };
    this.core = new Server({ site, contents, store, links, transport, names, limiter, log });
    this.record(true, 'Started.', diagnostics);
    await this.startServices(policy, store.service ? [store.service, ...SERVICES] : SERVICES);
    confinement.dropPrivileges?.(this.settings);
    await store.prepare();

    if (!transport.canUnicastToNewClients)
      say(log, 'info', 'Without CAP_NET_RAW, replies to new clients are broadcast.');
    if (!this.core.pings.isAvailable) say(log, 'info', 'Without CAP_NET_RAW, ping-check has no effect.');
    if (!this.fileSettings.syncs)
      say(log, 'error', 'dont-use-fsync is on: a power cut can lose leases that were acknowledged.');
    void this.core.carryOut({ changes: [], effects });
    this.core.start();
    this.files = new Map([...files.states].map(([path, state]) => [this.reachable(path), state]));
    if (options.watch) this.watcher = new ConfigWatcher(() => void this.reload(true));
    this.watcher?.follow(this.files);
  }

  private keep<Part extends { close(): unknown }>(part: Part): Part {
    this.toClose.push(part);
    return part;
  }

  private openTransport(limiter: LogLimiter): Transport {
    const { options, settings, log } = this;
    const broadcastAddress = options.replyTo ? this.names.addressesOf(options.replyTo)[0] : settings.broadcastAddress;
    if (broadcastAddress === undefined) throw new Error(`-s ${options.replyTo}: no such host.`);
    const interfaces = [...options.interfaces, ...this.served.all.map(({ name }) => name)];
    return new Transport(
      { ...settings, broadcastAddress },
      interfaces,
      (text) => limiter.allowsKind('send') && say(log, 'error', text),
    );
  }

  private storeSetting(): StoreSetting {
    return {
      path: this.leaseFile,
      contents: this.contents,
      settings: () => this.fileSettings,
      log: (level, text) => say(this.log, level, text),
      now: Math.floor(Date.now() / 1000),
      owner: this.owner,
    };
  }

  private async startServices(policy: Policy, entries = SERVICES): Promise<void> {
    for (const entry of entries) {
      if (this.started.has(entry) || !entry.isWanted(policy, this.flags)) continue;
      this.core.services.push(await (await entry.load()).start(this));
      this.started.add(entry);
    }
  }

  /** A relative path is from where the daemon started. After a chroot, a path into the new root still works. */
  private reachable(path: string): string {
    const absolute = resolve(this.directory, path);
    return this.root && absolute.startsWith(`${this.root}/`) ? absolute.slice(this.root.length) : absolute;
  }

  private async replacePolicy(wasSaved: boolean): Promise<ReloadOutcome> {
    const files = new ConfigFiles((path) => this.reachable(path));
    let diagnostics: Diagnostics | undefined;
    try {
      const loaded = await inSlices(files.load(this.options.configFile));
      diagnostics = loaded.diagnostics;
      this.logDiagnostics(diagnostics);
      const emptied = [...files.states].find(
        ([path, { isBlank }]) => isBlank && this.files.get(path)?.isBlank === false,
      );
      if (diagnostics.errorCount > 0) throw new Error('Configuration file errors encountered');
      if (emptied && wasSaved)
        throw new Error(`${emptied[0]} is empty (if it should be, put a comment in it or send SIGHUP)`);
      const refusal =
        refusalOf(loaded.policy, this.flags) ?? (this.served.suits(loaded.policy) ? undefined : NO_INTERFACES);
      if (refusal) throw new Error(refusal);
      return this.record(true, await this.adopt(loaded.policy, files), diagnostics);
    } catch (error) {
      return this.record(
        false,
        `Reload failed, and the old config stays in force: ${describeError(error)}`,
        diagnostics,
      );
    } finally {
      say(this.log, this.outcome.succeeded ? 'info' : 'error', this.outcome.summary);
      this.watcher?.follow(files.states);
    }
  }

  /** Returns the line to log. */
  private async adopt(policy: Policy, files: ConfigFiles): Promise<string> {
    const { contents, core, names } = this;
    const fileSettings = leaseFileSettings(policy);
    const applied = new Set<Declaration>();
    const faults = await inSlices(applyStoredObjects(policy, contents.declarations, applied));
    await atMost(RELOAD_NAME_PATIENCE_MS, names.learn(policy.hostNames.keys()));
    const changedFiles = [...files.states].filter(
      ([path, { signature }]) => this.files.get(path)?.signature !== signature,
    );
    const changes = describeChanges(
      core.site.policy,
      policy,
      changedFiles.map(([path]) => path),
    );
    await new Promise(setImmediate);

    // From here to the swap, no packet is served.
    faults.push(...finish(applyStoredObjects(policy, contents.declarations, applied)));
    const settings = serverSettings(evaluateGlobals(policy, names), this.options);
    contents.table.setPools(policy.pools);
    core.site = { ...core.site, policy };
    this.served.use(policy);
    this.fileSettings = fileSettings;
    this.files = files.states;
    names.keepOnly(policy.hostNames);
    this.log.setFacility?.(settings.facility);
    const waiting = [
      ...needingRestart(this.settings, settings),
      ...core.services.flatMap((service) => service.reloaded?.() ?? []),
    ];

    await this.startServices(policy).catch((error: unknown) => faults.push(describeError(error)));
    for (const fault of faults) say(this.log, 'error', fault);
    return `Reloaded ${this.options.configFile}: ${changes}.${waiting.length > 0 ? ` A restart is needed for: ${waiting.join(', ')}.` : ''}`;
  }

  private record(succeeded: boolean, summary: string, diagnostics: Diagnostics | undefined): ReloadOutcome {
    const findings = diagnostics?.inReadingOrder().slice(0, 1000).map(toFinding) ?? [];
    this.outcome = { succeeded, summary, findings, time: this.core.now() };
    return this.outcome;
  }

  private logDiagnostics(diagnostics: Diagnostics): void {
    let warnings = 0;
    for (const diagnostic of diagnostics.inReadingOrder()) {
      if (diagnostic.severity === 'error') say(this.log, 'error', formatDiagnostic(diagnostic).join('\n'));
      else if (++warnings <= MAX_LOGGED_WARNINGS) say(this.log, 'info', formatDiagnostic(diagnostic)[0] ?? '');
    }
    if (warnings > MAX_LOGGED_WARNINGS)
      say(this.log, 'info', `${warnings - MAX_LOGGED_WARNINGS} more warnings: -t shows them all.`);
  }
}
