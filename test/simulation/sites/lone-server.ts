import type { Family } from '../../../src/engine/family.js';
import { CLOCK_VARIABLE_PREFIX } from '../../../src/leases/clock-steps.js';
import type { Holding } from '../clients.js';
import type { Machine } from '../machine.js';
import { NEVER_SET } from './site.js';
import { SiteWithFiles } from './site-with-files.js';

/** One server on its lease file. */
export class LoneServer<F extends Family> extends SiteWithFiles<F> {
  protected readonly servers = 1;
  /** The greatest error of the clock that this process has had time to see. */
  private highestError = 0;
  /** Stored ends that were loaded in 1970 with nothing to show how long the server was stopped, until the clock is set. */
  private readonly undated = new Map<Holding<F>, number>();

  override acknowledged(holding: Holding<F>, machine: Machine<F>) {
    super.acknowledged(holding, machine);
    holding.clockError = machine.clock.lowestErrorSince(holding.askedAt);
    if (this.highestError === machine.clock.highestError) holding.expectedError = this.highestError;
  }

  /** A renewal replaces the stored lease, as in ISC dhcpd, even if it is shorter and its answer never arrives. */
  override committed(lease: F['lease'], now: number) {
    const { error } = this.machines[0].clock;
    for (const holding of this.clients.holdings) {
      if (holding.address !== lease.address || !this.protocol.isLeasedTo(lease, holding.client, holding)) continue;
      holding.until = Math.min(holding.until, this.scheduler.now + (lease.ends - now - 1) * 1000);
      holding.clockError = Math.min(holding.clockError, error);
      holding.seenError = Math.min(holding.seenError ?? holding.clockError, error);
      if (holding.expectedError !== this.highestError) holding.expectedError = undefined;
    }
  }

  override mayRefuse(holding: Holding<F>, machine: Machine<F>) {
    return super.mayRefuse(holding, machine) || !this.protocol.isInRanges(holding, machine.config.inForce);
  }

  protected override check() {
    super.check();
    const [machine] = this.machines;
    for (const holding of this.clients.holdings) {
      const whose = `${holding.name} of client ${holding.client}`;
      if (machine.daemon && !this.has(machine.daemon.core.table, holding)) this.fail(`The server has lost ${whose}.`);
      if (!holding.isExposed && !this.isSynced(holding, machine)) this.fail(`The lease file has lost ${whose}.`);
    }
  }

  allowsDamage() {
    const intact = this.survivors(this.machines[0]);
    for (const holding of this.clients.holdings.filter(({ isExposed }) => !isExposed))
      Object.assign(holding, { isExposed: true, storedTimes: this.timesIn(intact, holding) });
    return true;
  }

  protected repaired({ clock: { error: clockError } }: Machine<F>) {
    this.highestError = Math.max(this.highestError, clockError);
    if (clockError !== NEVER_SET) this.undated.clear();
    for (const holding of this.clients.holdings) Object.assign(holding, { isExposed: false, seenError: clockError });
  }

  /** The leases in the file are taken at their word when a clock that was never set is set. */
  override setClock(machine: Machine<F>, error: number) {
    if (error === NEVER_SET && machine.process && !machine.daemon) this.noteUndated(machine);
    for (const [holding, storedEnd] of this.undated) {
      const end = storedEnd - error * 1000;
      if (end >= holding.until) continue;
      this.excuse(holding, 'the clock was set from 1970 to a later time than the lease was timed by', end);
      holding.clockError = error;
    }
    return super.setClock(machine, error);
  }

  override start(machine: Machine<F>) {
    const { error } = machine.clock;
    this.highestError = Number.NEGATIVE_INFINITY;
    this.undated.clear();
    if (error === NEVER_SET) this.noteUndated(machine);
    for (const holding of this.clients.holdings) {
      const endBy = (clockError: number) => this.endIn(this.survivors(machine), holding, clockError);
      // An older record may be left, and it is not known which clock timed that.
      if (holding.isExposed && this.timesIn(this.survivors(machine), holding) !== holding.storedTimes)
        this.excuse(holding, 'the only copy was destroyed', endBy(machine.clock.highestError));
      if (holding.isExposed) holding.seenError = undefined;
      if (error !== holding.expectedError)
        this.excuseForwardStep(holding, error - Math.max(holding.clockError, holding.seenError ?? holding.clockError));
    }
    return super.start(machine);
  }

  private noteUndated(machine: Machine<F>) {
    const table = this.survivors(machine);
    for (const holding of this.clients.holdings) {
      const end = this.endIn(table, holding, 0);
      const isFrom1970 = end < (NEVER_SET / 2) * 1000;
      if (!isFrom1970 && !this.timesIn(table, holding).includes(CLOCK_VARIABLE_PREFIX)) this.undated.set(holding, end);
    }
  }

  /** The stored end, with the variables that say more about it. */
  private timesIn(table: F['table'], holding: Holding<F>) {
    return JSON.stringify([this.endIn(table, holding, 0), table.get(holding.address)?.variables]);
  }
}
