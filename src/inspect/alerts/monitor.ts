import type { Family } from '../../engine/family.js';
import type { Work } from '../../language/work.js';
import type { Network, Policy } from '../../policy/model.js';
import { type Paging, pageOfList } from '../paging.js';
import { isoTime, readable } from '../text.js';
import { AlertBoard, type Notice } from './board.js';
import { type Health, healthConditions } from './health-rules.js';
import { SEVERITIES } from './kinds.js';
import type { Condition, Observed, ObservedPool, Observer, ObserverClass, Thresholds } from './model.js';
import { OtherServers } from './other-servers.js';
import { percentOf, poolConditions, type Stock } from './pool-rules.js';
import { Refusals } from './refusals.js';
import type { Alert, Alerts } from './shapes.js';
import { type Supply, suppliesOf } from './supplies.js';
import { sampleSeconds, Trend } from './trend.js';

const NETWORKS_PER_STEP = 32;
/** After the process was stopped for hours. */
const MAX_SAMPLES_AT_ONCE = 32;

function stockOf({ subject, resource, members }: Supply, pools: readonly ObservedPool[]): Stock | undefined {
  const first = pools[members[0] ?? 0]?.counted;
  let [size, used] = [0, 0];
  for (const position of members) {
    size += pools[position]?.counted.use.size ?? 0;
    used += pools[position]?.counted.use.used ?? 0;
  }
  return first && size > 0 ? { subject, resource, size, used, first, others: members.length - 1 } : undefined;
}

const hasTimedPermit = ({ permits: { allow, deny } }: ObservedPool): boolean =>
  [...allow, ...deny].some(({ kind }) => kind === 'after');

/** Shared networks may have the same name. The later ones are told apart by a number. */
function numberNamesakes(networks: readonly Network[]): Map<Network, number> {
  const [counts, numbers] = [new Map<string, number>(), new Map<Network, number>()];
  for (const network of networks) {
    const count = (counts.get(network.name) ?? 0) + 1;
    counts.set(network.name, count);
    if (count > 1) numbers.set(network, count);
  }
  return numbers;
}

/** Applies all the rules to one server. It reads no clock: each check is given the time. */
export class Monitor<F extends Family> {
  readonly observer: Observer<F>;
  readonly board: AlertBoard;
  private readonly refusals: Refusals;
  private readonly otherServers: OtherServers;
  private readonly supplies = new WeakMap<Network, Supply[]>();
  private readonly namesakes = new WeakMap<Policy, Map<Network, number>>();
  /** By the subject of each supply. */
  private readonly trends = new Map<string, Trend>();
  /** Weak, so that a replaced policy does not stay in memory until the next check. */
  private readonly trendsArePrunedFor = new WeakSet<Policy>();
  private nextSample: number | undefined;
  private totals = { fullestPercent: 0, activeLeases: 0 };

  constructor(
    private readonly server: Observed<F>,
    ProtocolObserver: ObserverClass<F>,
    private readonly thresholds: Thresholds,
  ) {
    this.board = new AlertBoard(thresholds.quietSeconds);
    this.refusals = new Refusals(thresholds.quietSeconds);
    this.otherServers = new OtherServers(thresholds.quietSeconds);
    this.observer = new ProtocolObserver(server, {
      refused: (network, resource) => this.refusals.note(this.nameOf(network), resource),
      chosen: (examine) => this.otherServers.note(examine),
    });
  }

  /** Takes up the alerts that stood before a restart. */
  resume(alerts: readonly Alert[], now: number): void {
    for (const alert of alerts) {
      this.board.resume(alert);
      if (alert.kind === 'clients-refused') this.refusals.resume(alert.id, now);
      if (alert.server) this.otherServers.resume(alert.server, alert, now);
    }
  }

  /** `isKnown` tells this machine's addresses, and the servers that the administrator has named. */
  *check(now: number, health: Health, isKnown: (server: string) => boolean): Work<Notice[]> {
    const isOurs = (server: string): boolean => isKnown(server) || this.observer.isOurs(server);
    const conditions = [...healthConditions(health), ...this.otherServers.conditions(now, isOurs)];
    const networks = yield* this.checkPools(now, conditions);
    const isMoot = ({ kind, subject, describe }: Condition): boolean => {
      if (kind === 'clients-refused') return !networks.has(describe().network ?? '');
      if (kind === 'partner-away') return !health.peers.some(({ name }) => readable(name) === subject);
      return kind.startsWith('pool-') && !this.trends.has(subject);
    };
    return this.board.update(conditions, now, isoTime(this.server.now()), isMoot);
  }

  *report(paging: Paging): Work<Alerts> {
    const all = this.board.list();
    const critical = all.filter(({ kind }) => SEVERITIES[kind] === 'critical').length;
    const page = yield* pageOfList(all, paging, ({ show }) => show());
    return { ...page, critical, warning: all.length - critical, ...this.totals };
  }

  /** Adds to `conditions`, and returns the names of the networks. */
  private *checkPools(now: number, conditions: Condition[]): Work<Set<string>> {
    const { thresholds, trends, refusals } = this;
    const { policy } = this.server.context;
    const samples = this.samplesDue(now);
    const totals = { fullestPercent: 0, activeLeases: 0 };
    const names = new Set<string>();
    const subjects = this.trendsArePrunedFor.has(policy) ? undefined : new Set<string>();
    const found: Condition[] = [];
    for (const [position, network] of policy.networks.entries()) {
      const name = this.nameOf(network);
      names.add(name);
      const pools = this.observer.poolsOf(network);
      for (const { counted } of pools) totals.activeLeases += counted.use.active;
      const stocks = this.suppliesOn(network, pools)
        .map((supply) => stockOf(supply, pools))
        .filter((stock) => stock !== undefined);
      for (const stock of stocks) {
        const trend = trends.get(stock.subject) ?? new Trend();
        trends.set(stock.subject, trend);
        subjects?.add(stock.subject);
        for (let count = 0; count < samples; count++) trend.add(stock.used);
        if (stock.size > 1) totals.fullestPercent = Math.max(totals.fullestPercent, percentOf(stock));
        found.push(...poolConditions(stock, trend, thresholds, this.board.isRaised));
      }
      if (!refusals.isEmpty) found.push(...refusals.conditions(name, stocks, now));
      if (position % NETWORKS_PER_STEP === NETWORKS_PER_STEP - 1) yield;
      // After a reload, the table counts by the new policy's pools.
      if (policy !== this.server.context.policy) return yield* this.checkPools(now, conditions);
    }
    if (subjects) {
      for (const subject of trends.keys()) if (!subjects.has(subject)) trends.delete(subject);
      refusals.keepOnly(names);
    }
    this.trendsArePrunedFor.add(policy);
    this.totals = totals;
    for (const condition of found) conditions.push(condition);
    return names;
  }

  private nameOf(network: Network): string {
    const { policy } = this.server.context;
    const numbers = this.namesakes.get(policy) ?? numberNamesakes(policy.networks);
    this.namesakes.set(policy, numbers);
    return readable(network.name) + (numbers.has(network) ? ` (${numbers.get(network)})` : '');
  }

  private suppliesOn(network: Network, pools: readonly ObservedPool[]): Supply[] {
    let supplies = this.supplies.get(network);
    if (!supplies) {
      supplies = suppliesOf(this.nameOf(network), pools, this.server.now());
      if (!pools.some(hasTimedPermit)) this.supplies.set(network, supplies);
    }
    return supplies;
  }

  /** More than one if the checks are further apart than the samples. */
  private samplesDue(now: number): number {
    const { forecastSeconds } = this.thresholds;
    this.nextSample ??= now;
    if (forecastSeconds === undefined || now < this.nextSample) return 0;
    const due = Math.floor((now - this.nextSample) / sampleSeconds(forecastSeconds)) + 1;
    this.nextSample += due * sampleSeconds(forecastSeconds);
    return Math.min(due, MAX_SAMPLES_AT_ONCE);
  }
}
