import type { Family } from '../../engine/family.js';
import { formatHost, type HostRecord, hostDeletion, recordOf } from '../../engine/stored/host-record.js';
import type { Inspector, View } from '../../inspect/inspector.js';
import { showHost } from '../../inspect/inventory.js';
import { mapInSteps } from '../../inspect/paging.js';
import { openSheet, type PlannedRow, planRows } from '../../inspect/reservations/import.js';
import { isPrefix } from '../../inspect/reservations/model.js';
import { Planner, type Step, untilText, whyHeld } from '../../inspect/reservations/planner.js';
import { findReservation } from '../../inspect/reservations/removal.js';
import type * as shapes from '../../inspect/reservations/shapes.js';
import { deviceText } from '../../inspect/reservations/spelling.js';
import { Refusal, readable } from '../../inspect/text.js';
import { together } from '../../leases/declarations.js';
import { describeError } from '../../linux/errors.js';
import type { Host } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import type { DaemonHandle, ReservationControl } from '../service.js';
import { inTurn } from '../turns.js';
import { viewOf } from '../view.js';
import type { Call, Handlers } from './api/router.js';
import type { Readers } from './readers.js';

const MAX_TRIES = 3;

const isChange = (step: Step): step is Step & { record: HostRecord } => step.record !== undefined;

/** Makes and removes reservations, one request at a time among all the servers of a store. */
export class Reservations<F extends Family> {
  private readonly view: View<F>;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly daemon: DaemonHandle<F>,
    private readonly inspector: Inspector<F>,
  ) {
    this.view = viewOf(daemon);
  }

  reserve(wish: shapes.Wish, by: string): Promise<shapes.Reserved> {
    return this.exclusively(async () => {
      const step = await this.planned(async (planner) => planner.planWish(wish));
      await this.store([step], by);
      const host = this.hostNamed(step.name);
      if (!host) throw new Refusal(`The config now has a host named ${readable(step.name)} of its own.`, 409);
      return { action: step.action, host: this.show(host), notes: [...step.notes, ...this.notesOn([step])] };
    });
  }

  async import(file: shapes.HostImport, by: string): Promise<shapes.ImportPlan> {
    const sheet = await inTurn(openSheet(file, this.view.context.policy));
    return this.exclusively(async () => {
      const rows = await this.planned((planner) =>
        inTurn(planRows(sheet, planner, this.view.context.policy, (host) => this.show(host))),
      );
      const count = (...actions: string[]): number => rows.filter(({ shown }) => actions.includes(shown.action)).length;
      const steps = rows.flatMap(({ step }: PlannedRow) => step ?? []);
      const [added, unchanged, refused] = [count('add', 'extend'), count('unchanged'), count('refuse')];
      const applied = file.apply === true && refused === 0;
      if (applied) await this.store(steps, `${by}, in an import`);
      const notes = [...sheet.notes, ...this.notesOn(steps)];
      return { applied, added, unchanged, refused, rows: rows.map(({ shown }) => shown), notes };
    });
  }

  unreserve(key: shapes.ReservationKey, by: string): Promise<shapes.Unreserved> {
    return this.exclusively(async () => {
      const { core } = this.daemon;
      const { policy } = core.context;
      const addressing = this.addressing();
      const host = findReservation(key, policy, addressing, await inTurn(addressing.indexHosts()));
      if (!host) return this.unmark(key, by);
      const [shown, fixed, usedUntil] = [this.show(host), addressing.fixedOf(host), this.keeper.usedUntil(host)];
      // The device's leases come first, so that no crash leaves its addresses free.
      const isRemoved =
        !core.storeFailure &&
        (await this.keeper.giveBack(host)) &&
        (await core.declareObjects([hostDeletion(host.name, true)]));
      if (!isRemoved) {
        void this.keeper.mark([host.name]);
        throw this.notStored();
      }
      core.log(
        'info',
        `Host ${shown.name} with ${shown.fixedAddresses.join(', ') || 'no address'} unreserved by ${by}.`,
      );
      const notes = fixed.flatMap((each) => {
        const lease = addressing.holdersOf(each).find(({ how }) => how === 'leased');
        const subject = `The device may be using ${each.text}`;
        if (lease)
          return `${subject}, so it keeps a lease ${untilText(lease.ends)}. If it has gone, release ${each.text}.`;
        return usedUntil > core.now() ? `${subject} ${untilText(usedUntil)}.` : [];
      });
      return { host: shown, notes: [...notes, ...this.partnerNotes('Unreserve it')] };
    });
  }

  private get keeper(): ReservationControl {
    const keeper = this.daemon.reservations();
    if (!keeper) throw new Refusal('The server is stopping.', 503);
    return keeper;
  }

  private addressing() {
    return this.inspector.addressing(this.view, this.daemon.links());
  }

  private hostNamed(name: Bytes): Host | undefined {
    return this.view.context.policy.hosts.byName.get(name);
  }

  private show(host: Host) {
    return showHost(this.inspector, this.view, host);
  }

  private notStored(): Refusal {
    const cause = this.daemon.core.storeFailure ?? 'the store refused it';
    return new Refusal(`The change could not be stored, and has not been made: ${cause}.`, 503);
  }

  private exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    const { core } = this.daemon;
    const result = this.turn.then(async () => {
      const unlock = await core.sharing?.lockHosts().catch((error: unknown) => {
        throw new Refusal(`${describeError(error)}.`, 503);
      });
      try {
        if (!(await core.catchUp())) throw this.notStored();
        return await work();
      } finally {
        await unlock?.();
      }
    });
    this.turn = result.catch(() => {});
    return result;
  }

  /** Planning takes many turns of the event loop, and is done again if OMAPI or a reload changes the hosts meanwhile. */
  private async planned<Plan>(plan: (planner: Planner) => Promise<Plan>): Promise<Plan> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const { changes } = this.keeper;
      const { policy } = this.view.context;
      const addressing = this.addressing();
      const result = await plan(new Planner(policy, addressing, await inTurn(addressing.indexHosts())));
      if (this.keeper.changes === changes) return result;
    }
    throw new Refusal('The hosts keep changing. Try again.', 503);
  }

  private async whyHeld(steps: readonly Step[]): Promise<string | undefined> {
    const addressing = this.addressing();
    return (await inTurn(mapInSteps(steps, (step) => whyHeld(addressing, step))))[0];
  }

  /** All of the steps or none. */
  private async store(steps: readonly Step[], by: string): Promise<void> {
    const { core } = this.daemon;
    const { keeper } = this;
    const changes = steps.filter(isChange);
    const addressing = this.addressing();
    const before = changes.map(({ name }) => {
      const host = this.hostNamed(name);
      return host ? formatHost(recordOf(host, core.context.policy)) : hostDeletion(name, true);
    });
    // An address that its device holds needs no claim, which would cost it a renewal.
    const unheld = await inTurn(
      mapInSteps(changes, ({ record, fixed }) => ({
        ...record,
        ...addressing.toRecord(fixed.filter((each) => !addressing.holdersOf(each).some(({ how }) => how === 'leased'))),
      })),
    );
    const unclaim = keeper.claim(unheld);
    try {
      const held = await this.whyHeld(changes);
      if (held) throw new Refusal(`${held}.`, 409);
      const records = await inTurn(
        mapInSteps(changes, ({ action, name, record }) => [
          ...(action === 'extend' ? [hostDeletion(name, true)] : []),
          formatHost(record),
        ]),
      );
      keeper.watch(changes.filter(({ action }) => action === 'add').map(({ name }) => name));
      if (changes.length > 0 && !(await core.declareObjects(together(records.flat())))) throw this.notStored();
    } finally {
      unclaim();
    }
    const names = steps.map(({ name }) => name);
    // A mark is refused if another server has written the lease first.
    if (!(await keeper.mark(names)) && core.sharing && (await core.catchUp())) await keeper.mark(names);
    await this.undoIfOvertaken(changes, before);
    await inTurn(
      mapInSteps(changes, ({ name, device, fixed }) => {
        const addresses = fixed.map(({ text }) => text).join(', ');
        core.log('info', `${addresses} reserved for ${deviceText(device)} as host ${readable(name)} by ${by}.`);
      }),
    );
  }

  /** Another server may have leased an address before it heard of the reservation. */
  private async undoIfOvertaken(changes: readonly Step[], before: ReturnType<typeof formatHost>[]): Promise<void> {
    const { core } = this.daemon;
    const held = core.sharing && (await core.catchUp()) && (await this.whyHeld(changes));
    if (!held) return;
    for (const host of changes.flatMap(({ name }) => this.hostNamed(name) ?? [])) void this.keeper.giveBack(host, 0);
    if (await core.declareObjects(before)) throw new Refusal(`${held}.`, 409);
    throw new Refusal(`${held}. The reservation could not be taken back: unreserve it.`, 503);
  }

  /** A lease keeps its mark if ISC dhcpd removed the reservation, or if it has moved to the config and left that. */
  private async unmark({ address, ...others }: shapes.ReservationKey, by: string): Promise<shapes.Unreserved> {
    const isAlone = address && !Object.values(others).some(Boolean);
    const lease = isAlone && this.inspector.ipVersion === 4 ? this.inspector.findLease(this.view, address) : undefined;
    if (!lease || !this.inspector.showLease(this.view, lease).reserved)
      throw new Refusal(
        `No reservation has ${[...Object.values(others), address].filter(Boolean).join(' and ')}.`,
        404,
      );
    const change = { cause: 'update', previous: lease, lease: { ...lease, reserved: false, unsaved: false } } as const;
    if (!(await this.daemon.core.carryOut({ changes: [change], effects: [] }))) throw this.notStored();
    this.daemon.core.log('info', `Lease ${address} unreserved by ${by}.`);
    return { host: null, notes: [`No host has ${address}, and its lease is no longer marked as reserved.`] };
  }

  private partnerNotes(order: string): string[] {
    const peers = this.daemon.failover()?.peers() ?? [];
    const names = peers.map(({ name }) => readable(name)).join(', ');
    return peers.length > 0 ? [`${order} on the failover partner too (${names}): failover does not copy hosts.`] : [];
  }

  private notesOn(steps: readonly Step[]): string[] {
    const changes = steps.filter(isChange);
    const isByMac = this.inspector.ipVersion === 6 && changes.some(({ device }) => !device.uid);
    const { ranges } = this.view.context.policy;
    const isInRange = changes.some(({ fixed }) =>
      fixed.some(({ first }) => typeof first === 'number' && ranges.find(first)),
    );
    const notes = [
      isInRange &&
        'Before a roll-back, take reserved addresses out of their ranges: ISC dhcpd would give one to a client that asks for it.',
      isByMac && 'A hardware address matches only if it is in the DUID, or a relay sends it. A DUID always matches.',
      changes.some(({ fixed }) => fixed.some(isPrefix)) &&
        'ISC dhcpd forgets a reserved prefix at its second start. Before a roll-back, export the reservations as config text.',
    ];
    return [
      ...this.partnerNotes(steps.length > 1 ? 'Import the file' : 'Reserve it'),
      ...notes.filter((note) => note !== false),
    ];
  }
}

const download = (call: Call, text: string, media: string, name: string): Response =>
  call.body(text, 200, {
    'content-type': `${media}; charset=utf-8`,
    'content-disposition': `attachment; filename="${name}"`,
  });

export const reservationHandlers = <F extends Family>(reservations: Reservations<F>, readers: Readers): Handlers => ({
  hostsCsv: async (filter, call) => download(call, await readers.hostsCsv(filter), 'text/csv', 'hosts.csv'),
  hostsConfig: async (filter, call) =>
    download(call, await readers.hostsConfig(filter, call), 'text/plain', 'hosts.conf'),
  reserve: (wish, call) => reservations.reserve(wish, call.var.caller.name),
  unreserve: (key, call) => reservations.unreserve(key, call.var.caller.name),
  async importHosts(file, call) {
    const plan = await reservations.import(file, call.var.caller.name);
    const error = `Nothing is changed, since ${plan.refused} of the rows cannot be reserved.`;
    return file.apply && !plan.applied ? call.json({ error, ...plan }, 422) : plan;
  },
});
