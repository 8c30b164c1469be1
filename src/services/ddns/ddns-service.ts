import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { type DnsPlan, recordsOf } from '../../engine/dns/records.js';
import type { DnsRules } from '../../engine/dns/rules.js';
import type { Family } from '../../engine/family.js';
import type { Change, LeaseKey } from '../../leases/record.js';
import { describeError } from '../../linux/errors.js';
import { dnsStyleOf } from '../../policy/dns-settings.js';
import type { Core, Service } from '../service.js';
import { formatEither } from './addresses.js';
import { DnsClient } from './dns-client.js';
import { GoalQueue, MAX_GOALS } from './goal-queue.js';
import { Mappings, type Result } from './mappings.js';
import { type Goal, Registrar } from './registrar.js';

const STOP_PATIENCE_MS = 2000;
const LEASES_PER_TURN = 1000;
const ROOM_POLL_MS = 1000;

/**
 * Keeps DNS in step with the leases. A lease notes its records until they are known to be gone,
 * even after it has ended, so that a removal survives a restart.
 */
export class DdnsService<F extends Family> implements Service<F> {
  private readonly stopping = new AbortController();
  private readonly queue = new GoalQueue((goal, isRetry) => this.pursue(goal, isRetry));
  private readonly registrar: Registrar<F>;
  private isSweeping = false;
  private isSweepDue = false;
  private isOverflowing = false;

  constructor(
    private readonly core: Core<F>,
    private readonly rules: DnsRules<F>,
    client?: Pick<DnsClient, 'send'>,
  ) {
    const { signal } = this.stopping;
    setMaxListeners(0, signal);
    this.registrar = new Registrar(
      core,
      rules,
      new Mappings(core, client ?? new DnsClient(() => core.context, signal)),
    );
    this.sweep();
  }

  changed({ previous, lease, cause }: Change<F['lease']>): void {
    if (cause === 'offer' || this.registrar.isNoting || !this.isOn) return;
    const held = recordsOf(previous);
    const isLasting = this.rules.isSameTenure(previous, lease);
    if (!isLasting && (held || this.queue.goalFor(lease.address))) this.clear(lease.address);
    // A release wipes the lease's variables, and so may a record from a failover partner.
    if (held && !recordsOf(lease)) queueMicrotask(() => this.registrar.note(lease.address, held));
  }

  decided(decision: F['decision']): void {
    if (decision.reply) for (const plan of this.rules.plansOf(decision)) this.follow(plan);
  }

  /** A later try at a removal would take away the records of the address's next holder. */
  adopted(address: LeaseKey): void {
    this.queue.cancel(address);
  }

  /** The new config may have the zone or key that a removal lacked. */
  reloaded(): undefined {
    this.sweep();
  }

  async stop(): Promise<void> {
    const { signal } = this.stopping;
    await Promise.race([this.queue.idle(), sleep(STOP_PATIENCE_MS, undefined, { signal })]);
    this.queue.close();
    this.stopping.abort();
    await this.queue.idle();
  }

  private get isOn(): boolean {
    return dnsStyleOf(this.core.context.policy) !== undefined;
  }

  private follow(plan: DnsPlan): void {
    const { address, isFixed, wanted } = plan;
    // While work is under way the lease's note is behind, so the engine cannot tell whether DNS has to change.
    const pending = this.queue.goalFor(address);
    const isInHand = pending && isSameGoal(pending, plan);
    if (isInHand || (!pending && !plan.update)) return this.queue.hasten(address);
    this.aimFor({ address, isFixed, wanted, clearsFirst: pending?.clearsFirst ?? false });
  }

  private clear(address: LeaseKey): void {
    this.aimFor({ address, isFixed: false, clearsFirst: true, wanted: undefined });
  }

  private aimFor(goal: Goal): void {
    if (this.queue.size < MAX_GOALS / 2) this.isOverflowing = false;
    if (this.queue.set(goal)) return;
    if (!this.isOverflowing) {
      this.core.log('error', `DDNS: ${MAX_GOALS} updates are waiting. More names are left to their next renewal.`);
    }
    this.isOverflowing = true;
    if (!goal.wanted) this.sweep();
  }

  private async pursue(goal: Goal, isRetry: boolean): Promise<Result> {
    try {
      return this.isOn ? await this.registrar.pursue(goal, isRetry) : 'done';
    } catch (error) {
      if (!this.stopping.signal.aborted) {
        this.core.log('error', `DDNS: the update for ${formatEither(goal.address)} failed: ${describeError(error)}`);
      }
      return 'failed';
    }
  }

  /** Looks for ended leases whose records are still there. */
  private sweep(): void {
    this.isSweepDue = true;
    if (this.isSweeping) return;
    this.isSweeping = true;
    this.sweepUntilClean().catch((error: unknown) => {
      if (!this.stopping.signal.aborted) this.core.log('error', `DDNS: ${describeError(error)}`);
    });
  }

  private async sweepUntilClean(): Promise<void> {
    const { signal } = this.stopping;
    const { table } = this.core;
    while (this.isSweepDue && this.isOn) {
      this.isSweepDue = false;
      let count = 0;
      for (const { address, state, variables } of table.all()) {
        if (count++ % LEASES_PER_TURN === 0) await nextTurn(undefined, { signal });
        if (state === 'active' || variables.length === 0) continue;
        // Half of the queue is left to the clients that are here now.
        while (this.queue.size >= MAX_GOALS / 2) await sleep(ROOM_POLL_MS, undefined, { signal });
        const lease = table.get(address);
        if (lease && lease.state !== 'active' && recordsOf(lease) && !this.queue.goalFor(address)) this.clear(address);
      }
    }
    this.isSweeping = false;
  }
}

const isSameGoal = ({ wanted: a }: Pick<Goal, 'wanted'>, { wanted: b }: Pick<Goal, 'wanted'>): boolean =>
  a?.name === b?.name && a?.guard?.value === b?.guard?.value && a?.reverseName === b?.reverseName;
