import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Family } from '../../engine/family.js';
import type { HistoryPage, HistorySearch, HistoryStatus, PoolUse, PoolUseQuery } from '../../inspect/history/shapes.js';
import type { Witness } from '../../inspect/history/sighting.js';
import type { Inspector } from '../../inspect/inspector.js';
import { Refusal } from '../../inspect/text.js';
import type { Change } from '../../leases/record.js';
import { describeError } from '../../linux/errors.js';
import type { DaemonHandle, History, LoadSetting, Service } from '../service.js';
import { inTurn } from '../turns.js';
import { HEARTBEAT_SECONDS } from './database/tables.js';
import { clockGap, type LastingGap } from './gaps.js';
import { HelperClient } from './helper-client.js';
import { Outbox } from './outbox.js';
import { samplePools } from './pool-sampler.js';
import { Pruning } from './pruning.js';
import { Recorder } from './recorder.js';
import { type HistorySettings, historySettings } from './settings.js';

export interface ProtocolParts<F extends Family> {
  readonly witness: Witness<F>;
  readonly inspector: Inspector<F>;
}

interface Loaded<F extends Family> extends ProtocolParts<F> {
  readonly settings: HistorySettings;
  readonly helper: HelperClient;
}

const TICK_MS = 250;
const SAMPLE_MS = 300_000;
/** For how long a start, a stop or a question waits for the writer. */
const PATIENCE_MS = 2000;
/** A loss of rows is over at once, but must show for long enough to raise an alert and be seen. */
const WARNING_MS = 3_600_000;
const MAX_QUESTIONS = 32;
const CATCHING_UP = 'The leases that are in force are still being copied into the history.';
const PARTNER_AWAY = 'The failover partner was out of touch. Its own history has the leases that it gave meanwhile.';

/** Resolves to whether the work was done by then. */
const atMostAWhile = (work: Promise<unknown>): Promise<boolean> =>
  Promise.race([work.then(() => true).catch(() => false), sleep(PATIENCE_MS, false, { ref: false })]);

/** `load` is called twice: before a chroot, and again to start the service. */
const loaded = new WeakMap<LoadSetting, Promise<unknown>>();

export async function load<F extends Family>(setting: LoadSetting, loadParts: () => Promise<ProtocolParts<F>>) {
  if (!loaded.has(setting)) loaded.set(setting, startHelper(setting, loadParts));
  const parts = (await loaded.get(setting)) as Loaded<F>;
  return { start: (daemon: DaemonHandle<F>) => new HistoryService(daemon, parts).start() };
}

async function startHelper<F extends Family>(
  { flags }: LoadSetting,
  loadParts: () => Promise<ProtocolParts<F>>,
): Promise<Loaded<F>> {
  const [settings, parts] = [historySettings(flags), await loadParts()];
  return { ...parts, settings, helper: new HelperClient(settings.place, parts.witness.ipVersion) };
}

class HistoryService<F extends Family> implements Service<F>, History {
  readonly history = this;
  private readonly outbox: Outbox;
  private readonly recorder: Recorder<F>;
  private readonly pruning: Pruning;
  private place: string;
  private timer: NodeJS.Timeout | undefined;
  private heartbeatAt = 0;
  private sampleAt = 0;
  private questions = 0;
  private warning: { readonly text: string; readonly until: number } | undefined;
  private partnerAway: LastingGap | undefined;
  private catchingUp: { steps: Generator<void>; done: Promise<void> } | undefined;

  constructor(
    private readonly daemon: DaemonHandle<F>,
    private readonly loaded: Loaded<F>,
  ) {
    const { core } = daemon;
    const { helper, witness, settings } = loaded;
    this.place = 'file' in settings.place ? daemon.reachable(settings.place.file) : 'in PostgreSQL';
    this.outbox = new Outbox({
      write: (chunk, batch) => helper.call('write', chunk, batch),
      now: () => core.now(),
      hasCompany: () => (core.sharing?.place.count ?? 1) > 1,
      onLoss: () => this.catchUp(),
      onWarning: (text) => {
        core.log('error', text);
        this.warning = { text, until: performance.now() + WARNING_MS };
      },
      onProblem: (cause) =>
        cause
          ? core.log('error', `Can't write the history ${this.place}: ${cause}. DHCP is served all the same.`)
          : core.log('info', 'The history is being written again.'),
    });
    this.recorder = new Recorder(core, witness, (sighting) => this.outbox.add(sighting));
    this.pruning = new Pruning((now) => helper.call('prune', now, settings.days));
  }

  /** DHCP is served whether or not this works. The first write says why it does not. */
  async start(): Promise<this> {
    const { daemon, outbox, place: file } = this;
    const { owner, root, core } = daemon;
    const leaseFile = core.sharing ? undefined : daemon.leaseFile;
    const opening = () => ({ file, root, owner, leaseFile, time: outbox.writtenUntil, resumes: outbox.hasWritten });
    const opened = this.loaded.helper.open(opening).then((name) => (this.place = name));
    await atMostAWhile(opened.finally(() => outbox.flush()));
    this.catchUp();
    this.timer = setInterval(() => this.tick(), TICK_MS);
    return this;
  }

  replied(decision: F['decision'], request: F['request']): void {
    this.recorder.replied(decision, request);
  }

  decided(decision: F['decision'], request: F['request'] | undefined): void {
    if (request) this.recorder.decided(decision, request);
  }

  changed(change: Change<F['lease']>): void {
    this.recorder.changed(change);
  }

  adopted(address: F['lease']['address']): void {
    this.recorder.adopted(address);
  }

  clockStepped(seconds: number, now: number): void {
    this.outbox.addGap(clockGap(seconds, now));
    this.pruning.clockStepped(seconds);
    this.catchUp();
  }

  async stop(): Promise<void> {
    const { helper } = this.loaded;
    clearInterval(this.timer);
    this.catchingUp = undefined;
    await atMostAWhile(this.outbox.drain(true).then(() => helper.call('close')));
    helper.end();
  }

  status(): HistoryStatus {
    const { problem } = this.outbox;
    const { place, warning } = this;
    const recentLoss = warning && performance.now() < warning.until ? warning.text : null;
    return {
      place,
      days: this.loaded.settings.days,
      problem: problem ? `Can't write the history ${place}: ${problem}.` : recentLoss,
    };
  }

  async search(search: HistorySearch, signal?: AbortSignal): Promise<HistoryPage> {
    const { outbox } = this;
    const written = () => Promise.resolve(this.catchingUp?.done).then(() => outbox.drain());
    const isCurrent = !outbox.problem && (await atMostAWhile(written())) && !outbox.problem;
    const lasting = [...(isCurrent ? [] : [outbox.unwritten]), ...(this.partnerAway ? [this.partnerAway] : [])];
    const isCatchingUp = this.catchingUp !== undefined && !outbox.problem;
    const page = await this.ask((helper, now) => helper.search(signal, search, now, lasting));
    return isCatchingUp ? { ...page, gaps: [{ from: null, to: null, reason: CATCHING_UP }, ...page.gaps] } : page;
  }

  poolUse(query: PoolUseQuery): Promise<PoolUse> {
    return this.ask((helper, now) => helper.call('poolUse', query, now));
  }

  private async ask<Result>(call: (helper: HelperClient, now: number) => Promise<Result>): Promise<Result> {
    if (this.questions >= MAX_QUESTIONS) throw new Refusal('Too many questions are waiting for the history.', 503);
    this.questions++;
    try {
      return await call(this.loaded.helper, this.daemon.core.now());
    } catch (error) {
      if (error instanceof Refusal) throw error;
      throw new Refusal(`Can't read the history ${this.place}: ${describeError(error)}.`, 503);
    } finally {
      this.questions--;
    }
  }

  private tick(): void {
    const { outbox, daemon } = this;
    const { inspector } = this.loaded;
    const [time, now] = [performance.now(), daemon.core.now()];
    const isHeartbeat = time >= this.heartbeatAt;
    if (isHeartbeat) this.heartbeatAt = time + HEARTBEAT_SECONDS * 1000;
    this.recorder.recordAdoptions();
    this.watchPartner(now, isHeartbeat);
    if (time >= this.sampleAt) {
      this.sampleAt = time + SAMPLE_MS;
      void inTurn(samplePools(daemon, inspector)).then((pools) => (outbox.pools = pools));
    }
    if (isHeartbeat || !outbox.isEmpty) void outbox.flush();
    // Pruning may be what makes room again, so it goes on through a failure.
    this.pruning.step(now);
  }

  /** The partner later tells only the latest state of each lease. In partner-down it is known not to be serving. */
  private watchPartner(now: number, isHeartbeat: boolean): void {
    const peers = this.daemon.failover()?.peers() ?? [];
    const isAway = peers.some(({ isConnected, state }) => !isConnected && state !== 'partner-down');
    if (this.partnerAway && (isHeartbeat || !isAway)) this.outbox.addGap({ ...this.partnerAway, ends: now });
    this.partnerAway = isAway ? (this.partnerAway ?? { starts: now, reason: PARTNER_AWAY }) : undefined;
  }

  /** Begins again if it is under way. */
  private catchUp(): void {
    const steps = this.recorder.recordTable();
    const run = async (): Promise<void> => {
      for (;;) {
        await (this.outbox.isBusy ? sleep(10, undefined, { ref: false }) : nextTurn());
        if (this.catchingUp?.steps !== steps) return;
        if (!this.outbox.isBusy && steps.next().done) break;
      }
      this.catchingUp = undefined;
    };
    this.catchingUp = { steps, done: run() };
  }
}
