import { setTimeout as sleep } from 'node:timers/promises';
import { ConfigFiles, type FileState, type PathResolver } from '../../config/config-files.js';
import { cannotLoadCode, loadConfig, logDiagnostics } from '../../config/load-config.js';
import { applyStoredObjects, storeSettingsOf } from '../../config/stored-objects.js';
import type { Family } from '../../engine/family.js';
import { type Diagnostics, toFinding } from '../../language/diagnostics.js';
import { Limits } from '../../language/limits.js';
import { finish, type Work } from '../../language/work.js';
import type { Declaration } from '../../leases/declarations.js';
import { describeError } from '../../linux/errors.js';
import { type Log, say } from '../../log/log.js';
import { evaluateGlobals } from '../../policy/globals.js';
import type { Policy } from '../../policy/model.js';
import type { ReloadOutcome, Removals } from '../../services/service.js';
import type { StoreSettings } from '../../store/backend.js';
import { atMost, type NameCache } from '../name-cache.js';
import type { Network, ProtocolModule } from '../protocol-module.js';
import type { Server } from '../server.js';
import type { ServiceStarter } from '../services.js';
import { type DaemonOptions, NO_INTERFACES, needingRestart, type ServerSettings, serverSettings } from '../settings.js';
import { ConfigReader } from './config-reader.js';
import { ConfigWatcher } from './config-watcher.js';
import { FileCalls, FileNotReady } from './file-calls.js';
import { describeChanges } from './policy-changes.js';
import { describeRemovals, findRemovals, judgeSave, SCRIPT_PAUSE_MS } from './reload-rule.js';
import { inSlices } from './sliced-work.js';

const NAME_PATIENCE_MS = 300;
const SERVICE_PATIENCE_MS = 2000;
/** How long a reload that was asked for tries again while a file is not ready. */
const REQUEST_PATIENCE_MS = 3000;
const RETRY_MS = 200;
/** A save that has waited this long for its files gets a log line. */
const QUIET_WAIT_MS = 3000;
const MAX_FINDINGS = 1000;

export type AroundLoad = (load: () => Promise<void>) => Promise<void>;

/** The parts of a running daemon that a reload concerns. */
export interface Running<F extends Family> {
  readonly module: ProtocolModule<F>;
  readonly options: DaemonOptions;
  readonly log: Log;
  readonly names: NameCache;
  readonly network: Network<F>;
  readonly core: Server<F>;
  readonly services: ServiceStarter<F>;
  /** As they were at the start. */
  readonly settings: ServerSettings;
  /** What the store reads. A reload replaces it, so that nothing keeps the old policy alive. */
  readonly store: { settings: StoreSettings };
  readonly reachable: PathResolver;
  readonly aroundLoad: AroundLoad;
}

/** A save is trusted less than a request, which somebody made on purpose. */
type Cause = 'save' | 'request';
type Result = Omit<ReloadOutcome, 'findings' | 'time'>;
type Files = ReadonlyMap<string, FileState>;

const isBlank = ({ text }: FileState): boolean => !/\S/.test(text);

const failure = (error: unknown): Result => ({
  succeeded: false,
  summary: `Reload failed, and the old config stays in force: ${describeError(error)}`,
});

const hold = (held: Removals): Result => ({
  succeeded: false,
  held,
  summary: `Reload held, and the old config stays in force: it would remove ${describeRemovals(held)}. To confirm it, run "dhcpctl-ts reload" or send SIGHUP.`,
});

/**
 * Replaces the policy of a running daemon, one reload at a time. A config with a fault changes nothing. One that has
 * to wait is not kept, but loaded again, so that it is always judged against the files and leases of that moment.
 */
export class Reloader<F extends Family> {
  outcome: ReloadOutcome;
  private files: Files;
  private readonly calls: FileCalls;
  private readonly reader: ConfigReader;
  private readonly closing = new AbortController();
  private watcher: ConfigWatcher | undefined;
  private turn: Promise<unknown>;
  private queuedRequest: Promise<ReloadOutcome> | undefined;
  /** Set from a save until its outcome. */
  private waiting: { readonly since: number; readonly logged: Set<string> } | undefined;

  /** The other arguments describe the config that the daemon started with. */
  constructor(
    private readonly running: Running<F>,
    files: Files,
    diagnostics: Diagnostics,
  ) {
    this.files = new Map([...files].map(([path, state]) => [running.reachable(path), state]));
    this.calls = new FileCalls(running.log);
    this.reader = new ConfigReader(this.calls, running.reachable);
    this.turn = this.reader.learnDevices(this.files);
    this.outcome = this.describe({ succeeded: true, summary: 'Started.' }, diagnostics);
  }

  /** From now on, saving a file reloads. */
  watch(): void {
    const listener = {
      changed: (path: string) => this.noteWait('changing', `${path} is still changing`),
      settled: () => this.inTurn(() => this.takeSave()),
    };
    this.watcher = new ConfigWatcher(this.calls, listener, this.files);
  }

  /** Takes the files as they are, whatever they remove. Requests that come during a reload share the next one. */
  reload(): Promise<ReloadOutcome> {
    this.queuedRequest ??= this.inTurn(() => {
      this.queuedRequest = undefined;
      return this.takeRequest();
    });
    return this.queuedRequest;
  }

  async close(): Promise<void> {
    this.closing.abort(new Error('the server is stopping'));
    this.watcher?.close();
    this.calls.close();
    await this.turn;
  }

  private readonly run = <Value>(work: Work<Value>): Promise<Value> => inSlices(work, this.closing.signal);

  private async inTurn(task: () => Promise<void>): Promise<ReloadOutcome> {
    this.turn = this.turn.then(() => (this.closing.signal.aborted ? undefined : this.running.aroundLoad(task)));
    await this.turn;
    return this.outcome;
  }

  private async takeSave(): Promise<void> {
    if (!this.watcher?.claimSave()) return;
    try {
      await this.attempt('save');
    } catch (error) {
      if (!(error instanceof FileNotReady)) return this.report(failure(error));
      this.noteWait('not ready', error.message);
      this.watcher.retry();
    }
  }

  private async takeRequest(): Promise<void> {
    const rereadErrors = await this.rereadServiceFiles();
    for (const deadline = performance.now() + REQUEST_PATIENCE_MS; ; await sleep(RETRY_MS)) {
      try {
        return await this.attempt('request', rereadErrors);
      } catch (error) {
        const isTemporary = error instanceof FileNotReady;
        if (isTemporary && performance.now() < deadline) continue;
        if (isTemporary) this.watcher?.retry();
        return this.report(failure(error), undefined, rereadErrors);
      }
    }
  }

  /** Reports an outcome, or arranges to be called again. Rejects with `FileNotReady` to throw a load away. */
  private async attempt(cause: Cause, rereadErrors?: readonly string[]): Promise<void> {
    const { module, options, log, reachable } = this.running;
    const { reader, run, watcher } = this;
    const waitsIfMaybeOpen = cause === 'save' && (watcher?.stillMs ?? 0) < SCRIPT_PAUSE_MS;
    const states = await reader.readConfig(options.configFile, {
      inForce: this.files,
      rereadsAll: cause === 'request',
      waitsIfMaybeOpen,
      run,
    });
    watcher?.follow(states);
    this.calls.keepOnly(states);
    // Taken before the load: only until then are the files known to have been still.
    const stillMs = watcher?.stillMs ?? 0;
    // The read has found a newer save than the one that had been still, and its writer may not be done.
    if (cause === 'save' && !waitsIfMaybeOpen && stillMs < SCRIPT_PAUSE_MS) return watcher?.retry();
    const hasVanished = [...states].some(([path, { signature }]) => signature === '' && this.files.has(path));
    if (cause === 'save' && hasVanished && stillMs < SCRIPT_PAUSE_MS) return watcher?.retry(SCRIPT_PAUSE_MS);

    const { policy, diagnostics } = await loadConfig(new ConfigFiles(reachable, states), options.configFile, {
      run,
      ipVersion: module.ipVersion,
    });
    // Statements from LDAP may have included more files.
    watcher?.follow(states);
    await reader.checkUnchanged(states);
    const result = await this.consider(policy, diagnostics, states, cause === 'save' ? stillMs : undefined).catch(
      failure,
    );
    if (!result) return watcher?.retry(SCRIPT_PAUSE_MS);
    logDiagnostics(log, diagnostics);
    await this.report(result, diagnostics, rereadErrors);
  }

  /** `stillMs` is given for a save. Resolves to nothing if the save has to wait. */
  private async consider(
    policy: Policy,
    diagnostics: Diagnostics,
    files: Files,
    stillMs: number | undefined,
  ): Promise<Result | undefined> {
    const { module, network, services, core } = this.running;
    if (diagnostics.errorCount > 0) throw new Error('Configuration file errors encountered');
    for (const [path, state] of stillMs === undefined ? [] : files) {
      const old = this.files.get(path);
      if (old && isBlank(state) && !isBlank(old))
        throw new Error(`${path} is empty (if it should be, put a comment in it or send SIGHUP)`);
    }
    const refusal = services.refusalOf(policy) ?? (network.suits(policy) ? undefined : NO_INTERFACES);
    if (refusal) throw new Error(refusal);
    await services.load(policy).catch(cannotLoadCode);

    const storeSettings = storeSettingsOf(policy);
    const applied = new Set<Declaration>();
    // Until the config takes effect, the hosts that it overrules must stay stored.
    const overruled: Declaration[] = [];
    const faults = await this.run(
      applyStoredObjects(policy, core.declarations, applied, (host) => overruled.push(host)),
    );
    if (stillMs !== undefined) {
      const removals = await this.run(
        findRemovals(module.addressChanges, core.context.policy, policy, core.table, core.now()),
      );
      const verdict = judgeSave(removals, stillMs);
      if (verdict === 'hold') return hold(removals);
      if (verdict === 'wait') {
        const reason = `the save removes ${describeRemovals(removals)}`;
        this.noteWait('removal', `${reason}, so the files must be still for ${SCRIPT_PAUSE_MS / 1000} seconds`, 0);
        return undefined;
      }
    }
    return this.adopt(policy, { files, storeSettings, applied, overruled, faults });
  }

  private async adopt(
    policy: Policy,
    parts: {
      files: Files;
      storeSettings: StoreSettings;
      applied: Set<Declaration>;
      overruled: Declaration[];
      faults: string[];
    },
  ): Promise<Result> {
    const { module, options, log, names, network, services, core } = this.running;
    const { files, storeSettings, applied, overruled, faults } = parts;
    await atMost(NAME_PATIENCE_MS, names.learn(policy.hostNames.keys()));
    const changedFiles = [...files]
      .filter(([path, { signature }]) => this.files.get(path)?.signature !== signature)
      .map(([path]) => path);
    const changes = await this.run(describeChanges(module.addressChanges, core.context.policy, policy, changedFiles));

    // From here to the swap, no packet is served.
    for (const host of overruled)
      if (core.declarations.get(host.kind, host.name) === host) core.declarations.forget(host);
    faults.push(...finish(applyStoredObjects(policy, core.declarations, applied)));
    const settings = serverSettings(evaluateGlobals(policy, names), options);
    module.usePools(core.table, policy);
    core.context = { ...core.context, policy };
    network.use(policy);
    this.running.store.settings = storeSettings;
    this.files = files;
    names.keepOnly(policy.hostNames);
    log.setFacility?.(settings.facility);
    const waiting = [
      ...needingRestart(this.running.settings, settings),
      ...services.running.flatMap((service) => service.reloaded?.() ?? []),
    ];

    const notStarted = await this.startServices(policy);
    for (const fault of faults.slice(0, Limits.errors)) say(log, 'error', fault);
    const restart = waiting.length > 0 ? ` A restart is needed for: ${waiting.join(', ')}.` : '';
    const failures = notStarted.length > 0 ? ` Not started: ${notStarted.join('; ')}.` : '';
    return { succeeded: true, notStarted, summary: `Reloaded ${options.configFile}: ${changes}.${restart}${failures}` };
  }

  /** Resolves to the reasons why some are not running. */
  private async startServices(policy: Policy): Promise<string[]> {
    const failures = await this.running.services.tryToStart(policy);
    const answers = this.running.services.running.map(async (service) => {
      const reason = await service.startFailure?.();
      if (reason) failures.push(reason);
    });
    await atMost(SERVICE_PATIENCE_MS, Promise.all(answers));
    return [...failures];
  }

  private async rereadServiceFiles(): Promise<string[]> {
    const faults: string[] = [];
    for (const service of this.running.services.running)
      faults.push(...((await service.rereadFiles?.((path) => this.reader.readText(path))) ?? []));
    return faults;
  }

  /** Logs each kind of wait once for a save, if the save has been waiting for `afterMs`. */
  private noteWait(kind: string, reason: string, afterMs = QUIET_WAIT_MS): void {
    this.waiting ??= { since: performance.now(), logged: new Set() };
    if (performance.now() - this.waiting.since < afterMs || this.waiting.logged.has(kind)) return;
    this.waiting.logged.add(kind);
    say(this.running.log, 'info', `Waiting to reload: ${reason}.`);
  }

  /** `rereadErrors` is given if the services' files have been read already. */
  private async report(result: Result, diagnostics?: Diagnostics, rereadErrors?: readonly string[]): Promise<void> {
    const notes = rereadErrors ?? (await this.rereadServiceFiles());
    const summary = notes.length > 0 ? [result.summary.replace(/\.?$/, '.'), ...notes].join(' ') : result.summary;
    this.waiting = undefined;
    this.outcome = this.describe({ ...result, summary }, diagnostics);
    const isClean = result.succeeded && !result.notStarted?.length;
    say(this.running.log, isClean ? 'info' : 'error', summary);
  }

  private describe(result: Result, diagnostics: Diagnostics | undefined): ReloadOutcome {
    const findings = diagnostics?.inReadingOrder().slice(0, MAX_FINDINGS).map(toFinding) ?? [];
    return { ...result, findings, time: this.running.core.now() };
  }
}
