import type { Health } from '../../src/inspect/alerts/health-rules.js';
import type { Thresholds } from '../../src/inspect/alerts/model.js';
import { Monitor } from '../../src/inspect/alerts/monitor.js';
import { Observer4 } from '../../src/inspect/dhcp4/observer.js';
import { Observer6 } from '../../src/inspect/dhcp6/observer.js';
import { finish } from '../../src/language/work.js';
import { alertSettings } from '../../src/services/alerts/settings.js';
import { Simulator } from './simulator.js';
import type { Simulator6 } from './simulator6.js';

export const [MINUTE, HOUR] = [60, 3600];

const HEALTHY: Health = {
  storeFailure: undefined,
  historyFailure: undefined,
  deliveryFailures: new Map(),
  interfaces: 1,
  reload: { succeeded: true, summary: 'Started.', findings: [] },
  peers: [],
};

/** The real rules, watching a simulated server by its clock. */
export class Timeline<Server extends Simulator | Simulator6> {
  health: Partial<Health> = {};
  monitor: Monitor<never>;
  private notices = [];

  constructor(
    readonly server: Server,
    private readonly thresholds: Partial<Thresholds> = {},
  ) {
    this.restart();
    const apply = server.apply.bind(server);
    server.apply = (decision) => {
      if (decision.request) this.monitor.observer.received?.(decision.request);
      const result = apply(decision);
      if (decision.request) this.monitor.observer.decided(decision, decision.request);
      return result;
    };
  }

  get alerts() {
    return finish(this.monitor.report({ limit: 10_000 })).items;
  }

  /** Only the alerts that stand are kept. */
  restart() {
    const { server } = this;
    const standing = this.monitor ? this.alerts : [];
    const observed = {
      get context() {
        return server.context;
      },
      table: server.table,
      now: () => server.now,
      storeFailure: undefined,
    };
    const thresholds = { ...alertSettings(new Map()), ...this.thresholds };
    this.monitor = new Monitor(observed, server instanceof Simulator ? Observer4 : Observer6, thresholds);
    this.monitor.resume(standing, server.now);
  }

  /** Checks now, and then every `step` seconds. */
  pass(seconds = 0, step = Math.max(1, seconds / 20)) {
    for (let passed = 0; ; passed += step) {
      this.notices.push(...finish(this.monitor.check(this.server.now, { ...HEALTHY, ...this.health }, () => false)));
      if (passed >= seconds) return this;
      this.server.wait(Math.round(step));
    }
  }

  /** The notices since the last call, as `STATE KIND`. */
  news() {
    return this.notices.splice(0).map(({ state, kind }) => `${state} ${kind}`);
  }
}
