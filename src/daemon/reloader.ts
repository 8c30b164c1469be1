import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Dhcp4 } from '../engine/commit-rules.js';
import { type Diagnostics, toFinding } from '../language/diagnostics.js';
import { finish, type Work } from '../language/work.js';
import type { Declaration } from '../leases/declarations.js';
import { evaluateGlobals } from '../policy/globals.js';
import type { Policy } from '../policy/model.js';
import type { Server } from '../server/server.js';
import type { ReloadOutcome } from '../services/service.js';
import type { LeaseFileSettings } from '../store/lease-file.js';
import { describeError } from '../store/store.js';
import { ConfigFiles, type FileState, type PathResolver } from './config-files.js';
import { ConfigWatcher } from './config-watcher.js';
import type { Links } from './links.js';
import { loadConfig, logDiagnostics } from './load-config.js';
import { type Log, say } from './logger.js';
import { atMost, type Names } from './names.js';
import { describeChanges } from './policy-changes.js';
import { refusalOf } from './services.js';
import { type DaemonOptions, needingRestart, type ServerSettings, serverSettings } from './settings.js';
import { applyStoredObjects, leaseFileSettings } from './stored-objects.js';

export const NO_INTERFACES = 'Not configured to listen on any interfaces!';
const NAME_PATIENCE_MS = 300;
const SLICE_MS = 8;
const REST_MS = 5;
const MAX_FINDINGS = 1000;

/** The parts of a running daemon that a reload concerns. */
export interface Running {
  readonly options: DaemonOptions;
  readonly log: Log;
  readonly names: Names;
  readonly links: Links;
  readonly core: Server<Dhcp4>;
  /** As they were at the start. */
  readonly settings: ServerSettings;
  readonly reachable: PathResolver;
  startServices(policy: Policy): Promise<void>;
}

/** Does work in slices, and lets packets be served between them. */
async function inSlices<Result>(work: Work<Result>): Promise<Result> {
  for (;;) {
    const deadline = performance.now() + SLICE_MS;
    let step = work.next();
    while (!step.done && performance.now() < deadline) step = work.next();
    // An exchange takes several turns of the event loop, and must not meet a long step in each.
    await (performance.now() > deadline + SLICE_MS ? sleep(REST_MS) : nextTurn());
    if (step.done) return step.value;
  }
}

/** Replaces the policy of a running daemon, one reload at a time. A config with a fault changes nothing. */
export class Reloader {
  outcome: ReloadOutcome;
  private files: ReadonlyMap<string, FileState>;
  private watcher: ConfigWatcher | undefined;
  private turn: Promise<unknown> = Promise.resolve();
  private isClosed = false;

  /** The other arguments describe the config that the daemon started with. */
  constructor(
    private readonly running: Running,
    public fileSettings: LeaseFileSettings,
    files: ReadonlyMap<string, FileState>,
    diagnostics: Diagnostics,
  ) {
    this.files = new Map([...files].map(([path, state]) => [running.reachable(path), state]));
    this.outcome = this.describe(true, 'Started.', diagnostics);
  }

  /** From now on, saving a file reloads. */
  watch(): void {
    this.watcher = new ConfigWatcher(() => void this.reload(true));
    this.watcher.follow(this.files);
  }

  /** `wasSaved` is for a reload that nobody asked for, which trusts no file that has become empty. */
  reload(wasSaved = false): Promise<ReloadOutcome> {
    const reloading = this.turn.then(() => (this.isClosed ? this.outcome : this.replacePolicy(wasSaved)));
    this.turn = reloading;
    return reloading;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.watcher?.close();
    await this.turn;
  }

  private async replacePolicy(wasSaved: boolean): Promise<ReloadOutcome> {
    const { options, log, links, reachable } = this.running;
    const files = new ConfigFiles(reachable);
    let diagnostics: Diagnostics | undefined;
    try {
      const loaded = await loadConfig(files, options.configFile, { run: inSlices });
      diagnostics = loaded.diagnostics;
      logDiagnostics(log, diagnostics);
      const emptied = [...files.states].find(
        ([path, { isBlank }]) => isBlank && this.files.get(path)?.isBlank === false,
      );
      if (diagnostics.errorCount > 0) throw new Error('Configuration file errors encountered');
      if (emptied && wasSaved)
        throw new Error(`${emptied[0]} is empty (if it should be, put a comment in it or send SIGHUP)`);
      const refusal =
        refusalOf(loaded.policy, options.serviceFlags) ?? (links.suits(loaded.policy) ? undefined : NO_INTERFACES);
      if (refusal) throw new Error(refusal);
      this.outcome = this.describe(true, await this.adopt(loaded.policy, files), diagnostics);
    } catch (error) {
      const summary = `Reload failed, and the old config stays in force: ${describeError(error)}`;
      this.outcome = this.describe(false, summary, diagnostics);
    }
    say(log, this.outcome.succeeded ? 'info' : 'error', this.outcome.summary);
    this.watcher?.follow(files.states);
    return this.outcome;
  }

  /** Returns the line to log. */
  private async adopt(policy: Policy, files: ConfigFiles): Promise<string> {
    const { options, log, names, links, core } = this.running;
    const fileSettings = leaseFileSettings(policy);
    const applied = new Set<Declaration>();
    const faults = await inSlices(applyStoredObjects(policy, core.declarations, applied));
    await atMost(NAME_PATIENCE_MS, names.learn(policy.hostNames.keys()));
    const changedFiles = [...files.states]
      .filter(([path, { signature }]) => this.files.get(path)?.signature !== signature)
      .map(([path]) => path);
    const changes = await inSlices(describeChanges(core.site.policy, policy, changedFiles));

    // From here to the swap, no packet is served.
    faults.push(...finish(applyStoredObjects(policy, core.declarations, applied)));
    const settings = serverSettings(evaluateGlobals(policy, names), options);
    core.table.setPools(policy.pools);
    core.site = { ...core.site, policy };
    links.use(policy);
    this.fileSettings = fileSettings;
    this.files = files.states;
    names.keepOnly(policy.hostNames);
    log.setFacility?.(settings.facility);
    const waiting = [
      ...needingRestart(this.running.settings, settings),
      ...core.services.flatMap((service) => service.reloaded?.() ?? []),
    ];

    await this.running.startServices(policy).catch((error: unknown) => faults.push(describeError(error)));
    for (const fault of faults) say(log, 'error', fault);
    const restart = waiting.length > 0 ? ` A restart is needed for: ${waiting.join(', ')}.` : '';
    return `Reloaded ${options.configFile}: ${changes}.${restart}`;
  }

  private describe(succeeded: boolean, summary: string, diagnostics: Diagnostics | undefined): ReloadOutcome {
    const findings = diagnostics?.inReadingOrder().slice(0, MAX_FINDINGS).map(toFinding) ?? [];
    return { succeeded, summary, findings, time: this.running.core.now() };
  }
}
