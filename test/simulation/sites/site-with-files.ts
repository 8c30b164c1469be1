import type { Family } from '../../../src/engine/family.js';
import type { Holding } from '../clients.js';
import { LEASE_FILE, LEASE_FOLDER } from '../edges/disk.js';
import type { Machine } from '../machine.js';
import { always, type Disturbance, Site } from './site.js';

/** A running server looks at its file and clock each second, and its timer may be late. Then it writes the file. */
const REPAIR_MS = 4000;
/** A rewrite that has failed is tried again after 10 seconds. */
const RETRY_MS = 10_000 + 2 * REPAIR_MS;

/** Servers that each have a lease file. */
export abstract class SiteWithFiles<F extends Family> extends Site<F> {
  /** When a running server must have brought its file up to date with the damage and clock steps so far. */
  private readonly repairsDue = new Map<Machine<F>, number>();
  private readonly disturbedAt = new Map<Machine<F>, number>();
  private readonly oldCopies = new Map<Machine<F>, string>();

  /** Another program is about to change or remove the lease file. Returns false to keep it from doing so. */
  abstract allowsDamage(machine: Machine<F>): boolean;
  /** The file now has all that the server knows. */
  protected abstract repaired(machine: Machine<F>): void;

  acknowledged(holding: Holding<F>, machine: Machine<F>) {
    if (!this.isSynced(holding, machine))
      this.fail(`${machine.name} acknowledged ${holding.name}, which a power cut would take from its lease file.`);
  }

  protected isSynced(holding: Holding<F>, { disk }: Machine<F>) {
    return [...disk.syncedVersions(LEASE_FILE)].every((text) => this.has(this.read(text), holding));
  }

  protected check() {
    for (const [machine, due] of this.repairsDue)
      if (machine.daemon && machine.disk.isHealthy && due <= this.scheduler.now) this.finishRepair(machine);
  }

  protected override disturbances(): Record<string, Disturbance<F>[]> {
    const { random } = this;
    const damage = (what: string, act: (machine: Machine<F>, text: string) => unknown) => (machine: Machine<F>) => {
      if (!machine.disk.hasFolder || !this.allowsDamage(machine)) return undefined;
      const text = machine.disk.names.get(LEASE_FILE)?.data ?? '';
      act(machine, text);
      if (random.oneIn(2)) this.oldCopies.set(machine, text);
      this.allowTime(machine, REPAIR_MS);
      return what;
    };
    const putOldCopy = (machine: Machine<F>) => machine.disk.overwrite(LEASE_FILE, this.oldCopies.get(machine) ?? '');
    return {
      ...super.disturbances(),
      damage: [
        damage('the lease file is overwritten with an old copy', putOldCopy),
        damage('the lease file is truncated', ({ disk }, text) =>
          disk.overwrite(LEASE_FILE, text.slice(0, random.below(text.length + 1))),
        ),
        damage('the lease file is replaced with an old copy', (machine) => {
          machine.disk.remove(LEASE_FILE);
          putOldCopy(machine);
        }),
        damage('the lease file is unlinked', ({ disk }) => disk.remove(LEASE_FILE)),
        damage('the folder is removed', ({ disk }) => {
          for (const path of [...disk.names.keys()]) if (path.startsWith(LEASE_FOLDER)) disk.remove(path);
          disk.hasFolder = false;
        }),
      ],
      'disk faults': [
        always('the disk fills up', ({ disk }) =>
          Object.assign(disk, { capacity: disk.usedBytes + random.below(600) }),
        ),
        always('syncs fail', ({ disk }) => Object.assign(disk, { failsSyncs: true })),
      ],
    };
  }

  override setClock(machine: Machine<F>, error: number) {
    if (error !== machine.clock.error) this.allowTime(machine, REPAIR_MS);
    return super.setClock(machine, error);
  }

  override start(machine: Machine<F>) {
    this.allowTime(machine, REPAIR_MS);
    return super.start(machine);
  }

  /** A stop leaves no repair undone, unless the disk is in the way. */
  protected override stopped(machine: Machine<F>, since: number) {
    const isUndisturbed = this.disturbedAt.get(machine) < since;
    if (machine.disk.isHealthy && isUndisturbed) this.finishRepair(machine);
  }

  override heal(machine: Machine<F>) {
    super.heal(machine);
    if (machine.disk.isHealthy) return;
    Object.assign(machine.disk, { hasFolder: true, failsSyncs: false, capacity: Number.POSITIVE_INFINITY });
    this.allowTime(machine, RETRY_MS);
    this.note(`${machine.name}: the disk and its folder are put right`);
  }

  /** What a start would load. */
  protected survivors({ disk: { names } }: Machine<F>) {
    return this.read((names.get(LEASE_FILE) ?? names.get(`${LEASE_FILE}~`))?.data ?? '');
  }

  private allowTime(machine: Machine<F>, milliseconds: number) {
    this.disturbedAt.set(machine, this.scheduler.now);
    this.repairsDue.set(machine, Math.max(this.repairsDue.get(machine) ?? 0, this.scheduler.now + milliseconds));
  }

  private finishRepair(machine: Machine<F>) {
    this.repairsDue.delete(machine);
    this.repaired(machine);
  }
}
