import { setImmediate as nextTurn } from 'node:timers/promises';
import { applyStoredObjects } from '../config/stored-objects.js';
import type { Family } from '../engine/family.js';
import { finish } from '../language/work.js';
import { type Declaration, Declarations } from '../leases/declarations.js';
import type { Core, Service } from '../services/service.js';

const RECORDS_PER_TURN = 200;

/** Puts stored hosts, groups and classes into the policy in force, a few at a time, with packets served between. */
export class ObjectQueue<F extends Family> {
  /** Resolves once all that has been added is in force. */
  done: Promise<void> = Promise.resolve();
  /** What other servers have stored, until its turn comes. */
  private arriving: Declaration[] | undefined;

  constructor(
    private readonly core: Core<F>,
    private readonly services: readonly Service<F>[],
  ) {}

  addOwn(records: readonly Declaration[]): Promise<void> {
    this.arriving = undefined;
    return this.enqueue(records, true);
  }

  addForeign(record: Declaration): void {
    if (!this.arriving) {
      this.arriving = [];
      void this.enqueue(this.arriving, false);
    }
    this.arriving.push(record);
  }

  private enqueue(records: readonly Declaration[], isOwn: boolean): Promise<void> {
    this.done = this.done.then(async () => {
      await nextTurn();
      if (records === this.arriving) this.arriving = undefined;
      const latest = [...new Map(records.map((each) => [`${each.kind} ${each.name}`, each])).values()];
      for (let at = 0; at < latest.length; at += RECORDS_PER_TURN) {
        if (at > 0) await nextTurn();
        this.apply(latest.slice(at, at + RECORDS_PER_TURN), isOwn);
      }
    });
    return this.done;
  }

  private apply(records: readonly Declaration[], isOwn: boolean): void {
    const { core } = this;
    const { policy, environment } = core.context;
    const declarations = new Declarations();
    // Another server may have written over a record since.
    for (const record of records) declarations.put(core.declarations.get(record.kind, record.name) ?? record);
    const namesBefore = policy.hostNames.size;
    for (const fault of finish(applyStoredObjects(policy, declarations))) core.log('error', fault);
    // Asking starts the lookup, so that the client's first packet finds the answer.
    if (policy.hostNames.size > namesBefore) for (const name of policy.hostNames.keys()) environment.addressesOf(name);
    const hosts = records.filter(({ kind }) => kind === 'host').map(({ name }) => name);
    for (const service of this.services) service.hostsChanged?.(hosts, isOwn);
  }
}
