import { hostname } from 'node:os';
import type { Family } from '../../engine/family.js';
import type { Notice } from '../../inspect/alerts/board.js';
import type { Health } from '../../inspect/alerts/health-rules.js';
import type { ObserverClass } from '../../inspect/alerts/model.js';
import { Monitor } from '../../inspect/alerts/monitor.js';
import type { Alert, Alerts, TestResult } from '../../inspect/alerts/shapes.js';
import { mapInSteps, type Paging } from '../../inspect/paging.js';
import { isoTime, Refusal } from '../../inspect/text.js';
import type { IpVersion } from '../../language/option-registry.js';
import { listInterfaces } from '../../linux/net/interfaces.js';
import { formatAddress } from '../../wire/address.js';
import type { AlertControl, DaemonHandle, LoadSetting, Service } from '../service.js';
import { inTurn } from '../turns.js';
import { commandOf } from './command.js';
import { type Destination, messageOf } from './message.js';
import { Outbox } from './outbox.js';
import { type AlertSettings, alertSettings } from './settings.js';
import { type State, StateFile } from './state-file.js';
import { webhookAt } from './webhook.js';

const CHECK_MS = 1000;
/** A larger site is checked less often, so that the checks take a tiny share of the time whatever its size. */
const CHECK_MS_PER_POOL = 2;
const MAX_CHECK_MS = 5000;
const STOP_PATIENCE_MS = 2000;
/** A line each would bury the log when thousands of pools fill at once. */
const MAX_LOGGED_PER_CHECK = 500;

const steadyTime = (): number => performance.now() / 1000;

/** A message about a destination that fails would only wait behind the others. */
const isSent = ({ kind }: Pick<Notice, 'kind'>): boolean => kind !== 'delivery-failing';

/** The log has the causes of these already. Whatever counts those lines must not see them twice. */
const LOGGED_ELSEWHERE: readonly Notice['kind'][] = [
  'store-failing',
  'reload-failed',
  'reload-held',
  'history-failing',
];

function logLineOf({ state, kind, summary }: Notice): string {
  const head = `Alert ${state} (${kind})`;
  return LOGGED_ELSEWHERE.includes(kind) ? `${head}.` : `${head}${state === 'raised' ? '' : ', was'}: ${summary}`;
}

export async function load<F extends Family>({ flags }: LoadSetting, ipVersion: IpVersion, observer: ObserverClass<F>) {
  const settings = alertSettings(flags);
  const destinations = [
    ...(settings.webhook ? [await webhookAt(settings.webhook)] : []),
    ...(settings.command ? [commandOf(settings.command)] : []),
  ];
  const parts = { settings, destinations, ipVersion, observer };
  return { start: (daemon: DaemonHandle<F>) => new AlertService(daemon, parts).start() };
}

interface AlertParts<F extends Family> {
  readonly settings: AlertSettings;
  readonly destinations: readonly Destination[];
  readonly ipVersion: IpVersion;
  readonly observer: ObserverClass<F>;
}

/** Connects the rules to the daemon, the clock, the log and the destinations. */
class AlertService<F extends Family> implements Service<F>, AlertControl {
  readonly alerts: AlertControl = this;
  private readonly monitor: Monitor<F>;
  private readonly outboxes: Outbox[];
  private readonly file: StateFile | undefined;
  /** What waited before a restart. It is sent at the first check, by when root has been dropped. */
  private inherited: State['waiting'] | undefined;
  private checking: Promise<void> = Promise.resolve();
  /** Set from the start: a field that a service gains later makes V8 compile the packet path again. */
  private queuedCheck: Promise<void> | undefined = undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly daemon: DaemonHandle<F>,
    private readonly parts: AlertParts<F>,
  ) {
    const { core } = daemon;
    const log = core.log.bind(core);
    this.monitor = new Monitor(core, parts.observer, parts.settings);
    const compose = (notices: readonly Notice[]) => messageOf(notices, hostname(), parts.ipVersion);
    const changed = (): void => void this.file?.save();
    this.outboxes = parts.destinations.map((destination) => new Outbox({ destination, compose, log, changed }));
    // Debian's AppArmor profile allows only names that start like the lease file's.
    const path = `${daemon.leaseFile}.alerts`;
    const logError = (text: string): void => log('error', text);
    this.file = this.outboxes.length > 0 ? new StateFile(path, () => this.state(), logError) : undefined;
  }

  async start(): Promise<this> {
    const state = await this.file?.read();
    this.monitor.resume(state?.raised ?? [], steadyTime());
    this.inherited = state?.waiting;
    this.checkLater();
    return this;
  }

  prepare(request: F['request']): undefined {
    this.monitor.observer.received?.(request);
  }

  decided(decision: F['decision'], request: F['request'] | undefined): void {
    if (request) this.monitor.observer.decided(decision, request);
  }

  async stop(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    await this.checking;
    await Promise.all(this.outboxes.map((outbox) => outbox.close(STOP_PATIENCE_MS)));
    await this.file?.flush();
  }

  async report(paging: Paging): Promise<Alerts> {
    await this.check();
    return inTurn(this.monitor.report(paging));
  }

  standing(): Alert[] {
    return this.monitor.board.list().map(({ show }) => show());
  }

  async sendTest(by: string): Promise<TestResult> {
    const { outboxes, daemon } = this;
    if (outboxes.length === 0) throw new Refusal('The daemon has neither --alert-webhook nor --alert-command.', 409);
    daemon.core.log('info', `A test alert was asked for by ${by}.`);
    const time = isoTime(daemon.core.now());
    const summary = 'Alerts reach you here. Nothing is wrong.';
    const nothing = { network: null, pool: null, peer: null, server: null };
    const notice: Notice = {
      id: 'test',
      kind: 'test',
      severity: 'warning',
      summary,
      since: time,
      ...nothing,
      state: 'test',
      time,
    };
    const send = async (outbox: Outbox) => ({
      to: outbox.name,
      failure: (await outbox.sendNow(notice))?.reason ?? null,
    });
    return { deliveries: await Promise.all(outboxes.map(send)) };
  }

  private checkLater(): void {
    const { pools, pools6 } = this.daemon.core.context.policy;
    const pauseMs = Math.min(Math.max(CHECK_MS, (pools.length + pools6.length) * CHECK_MS_PER_POOL), MAX_CHECK_MS);
    this.timer = setTimeout(() => void this.check().then(() => this.timer && this.checkLater()), pauseMs).unref();
  }

  /** Resolves after a check that began after the call. Calls that come during one share the next. */
  private check(): Promise<void> {
    this.queuedCheck ??= this.checking
      .then(() => {
        this.queuedCheck = undefined;
        return this.timer && this.checkNow();
      })
      .catch((error: Error) => this.daemon.core.log('error', `Internal error in the alerts: ${error.stack}`));
    this.checking = this.queuedCheck;
    return this.queuedCheck;
  }

  private async checkNow(): Promise<void> {
    const notices = await inTurn(this.monitor.check(steadyTime(), this.health(), this.knownServers()));
    await inTurn(this.logAll(notices));
    const toSend = notices.filter(isSent);
    for (const outbox of this.outboxes) outbox.add([...(this.inherited?.[outbox.name] ?? []), ...toSend]);
    this.inherited = undefined;
    void (toSend.length > 0 ? this.file?.save() : this.file?.flush());
  }

  private *logAll(notices: readonly Notice[]) {
    const { core } = this.daemon;
    yield* mapInSteps(notices.slice(0, MAX_LOGGED_PER_CHECK), (notice) =>
      core.log(notice.state === 'raised' ? 'error' : 'info', logLineOf(notice)),
    );
    const more = notices.length - MAX_LOGGED_PER_CHECK;
    if (more > 0) core.log('error', `${more} more alerts were raised or cleared. See "dhcpctl-ts alerts".`);
  }

  private health(): Health {
    const { daemon } = this;
    return {
      storeFailure: daemon.core.storeFailure,
      historyFailure: this.daemon.history()?.status().problem ?? undefined,
      deliveryFailures: new Map(this.outboxes.flatMap(({ name, failure }) => (failure ? [[name, failure]] : []))),
      interfaces: daemon.links().length,
      reload: daemon.lastReload(),
      peers: daemon.failover()?.peers() ?? [],
    };
  }

  /** The machine's addresses are listed only if another server is in question. */
  private knownServers(): (server: string) => boolean {
    let own: Set<string> | undefined;
    return (server) => {
      own ??= new Set(
        listInterfaces().flatMap(({ addresses }) => addresses.map(({ address }) => formatAddress(address))),
      );
      return this.parts.settings.knownServers.has(server) || own.has(server);
    };
  }

  /** Between checks, so that an alert is never stored as raised before its notice is stored as waiting. */
  private async state(): Promise<State> {
    await this.checking;
    const waiting = Object.fromEntries(this.outboxes.map(({ name, waiting }) => [name, waiting]));
    const raised = await inTurn(mapInSteps(this.monitor.board.list().filter(isSent), ({ show }) => show()));
    return { raised, waiting: this.inherited ?? waiting };
  }
}
