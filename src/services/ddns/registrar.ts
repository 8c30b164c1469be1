import { isSuperseded, type Records, type Registration, recordsOf, variablesWith } from '../../engine/dns/records.js';
import type { DnsRules } from '../../engine/dns/rules.js';
import type { Family } from '../../engine/family.js';
import type { LeaseKey } from '../../leases/record.js';
import type { Core } from '../service.js';
import type { Mappings, Result } from './mappings.js';

/** What DNS should come to hold for one address. */
export interface Goal {
  readonly address: LeaseKey;
  readonly isFixed: boolean;
  /** Whether the records that the lease notes are those of a lease that has ended. */
  clearsFirst: boolean;
  readonly wanted: Registration | undefined;
}

/** Takes DNS from what a lease notes to a goal, and keeps the note true at each step. */
export class Registrar<F extends Family> {
  /** True while it changes a lease itself. */
  isNoting = false;

  constructor(
    private readonly core: Core<F>,
    private readonly rules: DnsRules<F>,
    private readonly mappings: Mappings,
  ) {}

  async pursue(goal: Goal, isRetry: boolean): Promise<Result> {
    const { address, wanted } = goal;
    const held = this.heldFor(goal);
    if (held && (goal.clearsFirst || !wanted || isSuperseded(held, wanted))) {
      const result = await this.remove(goal, held);
      // An old zone that refuses for good must not cost the client its new name.
      if (!wanted || result === 'try-later') return result;
    }
    if (!wanted) return 'done';
    goal.clearsFirst = false;
    if (!goal.isFixed && !(await this.core.whenStored(address))) return 'try-later';
    if (isRetry && this.hasClientMoved(address)) return 'done';
    return this.add(goal, wanted);
  }

  note(address: LeaseKey, records: Records | undefined): void {
    const previous = this.core.table.get(address);
    if (!previous) return;
    // A mere offer stays out of the store.
    const unsaved = previous.unsaved && previous.state !== 'active';
    const lease = { ...previous, variables: variablesWith(previous, records), unsaved };
    if (String(lease.variables) === String(previous.variables)) return;
    this.isNoting = true;
    try {
      void this.core.carryOut({ changes: [{ cause: 'update', previous, lease }], effects: [] });
    } finally {
      this.isNoting = false;
    }
  }

  private heldFor({ address, isFixed }: Goal): Records | undefined {
    const lease = isFixed ? undefined : this.core.table.get(address);
    return lease && recordsOf(lease);
  }

  /** If so, a late update would point its name back at the address that it has left. */
  private hasClientMoved(address: LeaseKey): boolean {
    const { table } = this.core;
    const lease = table.get(address);
    return !lease || this.rules.hasClientMoved(table, lease);
  }

  private async remove({ address }: Goal, { name, guard, reverseName }: Records): Promise<Result> {
    const forward = guard ? await this.mappings.removeForward(name, address, guard) : 'done';
    const reverse = reverseName ? await this.mappings.removeReverse(reverseName, name) : 'done';
    const left = {
      name,
      isForward: forward !== 'done',
      guard: forward === 'done' ? undefined : guard,
      reverseName: reverse === 'done' ? undefined : reverseName,
    };
    this.note(address, left.guard || left.reverseName ? left : undefined);
    return forward === 'done' || reverse === 'try-later' ? reverse : forward;
  }

  private async add(goal: Goal, wanted: Registration): Promise<Result> {
    const { address, isFixed } = goal;
    const { name, guard, reverseName, ttl } = wanted;
    if (guard) {
      const result = await this.mappings.addForward(name, address, guard, ttl);
      if (result !== 'done') return result;
      if (!isFixed) this.note(address, { ...wanted, reverseName: this.heldFor(goal)?.reverseName });
    }
    if (!reverseName) return 'done';
    const result = await this.mappings.addReverse(reverseName, name, ttl);
    const held = this.heldFor(goal);
    // A client may take over a name whose address record the server made, and has yet to remove.
    const noted = !guard && held?.isForward && held.name === name ? { ...held, reverseName } : wanted;
    if (result === 'done' && !isFixed) this.note(address, noted);
    return result;
  }
}
