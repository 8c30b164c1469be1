import { type Decision, type LeaseChange, leaseToKeep } from '../engine/decision.js';
import type { LeaseTable } from '../leases/lease-table.js';
import type { Service } from '../services/service.js';
import type { Gate } from '../store/gate.js';
import type { Address } from '../wire/address.js';
import type { Executor } from './executor.js';
import type { Log } from './logger.js';

export type Consequences = Pick<Decision, 'changes' | 'effects'>;

/** Makes lease changes real: in the table and the store first, and then for services, commands and the log. */
export class Ledger {
  constructor(
    private readonly table: LeaseTable,
    private readonly gate: Gate,
    private readonly services: readonly Service[],
    private readonly executor: Executor,
    private readonly log: Log,
  ) {}

  record(changes: readonly LeaseChange[]): void {
    for (const change of changes) {
      this.table.put(leaseToKeep(change));
      if (!change.lease.unsaved) this.gate.add(change.lease);
    }
  }

  announce({ changes, effects }: Consequences, logs: boolean): void {
    for (const change of changes) for (const service of this.services) service.changed?.(change);
    for (const effect of effects) {
      if (effect.kind === 'execute') this.executor.add(effect);
      else if (logs) this.log.write(effect.level, effect.text);
    }
  }

  apply(consequences: Consequences, logs: boolean): void {
    this.record(consequences.changes);
    this.announce(consequences, logs);
  }

  /** After an ACK was withheld, the client goes on with the lease that it had, which may be the longer one. */
  keepLongerLease({ changes }: Consequences, address: Address): void {
    const previous = changes.find(({ cause }) => cause === 'commit')?.previous;
    const current = this.table.get(address);
    if (previous?.state !== 'active' || current?.state !== 'active' || previous.ends <= current.ends) return;
    const lease = { ...current, ends: previous.ends };
    this.apply({ changes: [{ cause: 'update', previous: current, lease }], effects: [] }, false);
  }
}
