import pg from 'pg';
import type { Family } from '../../../src/engine/family.js';
import type { Lab } from '../../support/lab.js';
import { Database as Postgres } from '../../support/postgres.js';
import type { Holding } from '../clients.js';
import { type Backup, Database } from '../edges/database.js';
import type { Machine } from '../machine.js';
import type { SimulatedProtocol } from '../protocols/protocol.js';
import { always, CLOCK_ERRORS, type Disturbance, type Leases, Site } from './site.js';

/** Time to give up on a silent connection, make a new one, and write back. */
const WRITE_BACK_MS = 20_000;

/** Two or three servers on one PostgreSQL. */
export class Cluster<F extends Family> extends Site<F> {
  protected readonly servers = 2 + this.random.below(2);
  override readonly flags: [string, string][] = [['lease-store', 'postgres://dhcp@db.invalid/dhcp?sslmode=disable']];
  readonly database: Database;
  private readonly backups: Backup[];
  private stored: Leases<F>;
  private readonly leases = new Map<string, F['lease']>();
  private restoredAt = Number.NEGATIVE_INFINITY;
  private troubledAt = 0;
  /** The holdings that the database lacked while some server did not know of them either. */
  private readonly unknown = new Set<Holding<F>>();

  /** `empty` is the database before any server has written to it. */
  constructor(protocol: SimulatedProtocol<F>, seed: number, client: pg.Client, empty: Backup) {
    super(protocol, seed);
    this.database = new Database(client, this.scheduler);
    this.backups = [empty];
  }

  /** Starts PostgreSQL, and lets a server create the tables. Returns what makes the cluster for a seed. */
  static async prepare<F extends Family>(protocol: SimulatedProtocol<F>, lab: Lab) {
    const client = new pg.Client((await Postgres.start(lab)).url);
    await client.connect();
    lab.defer(() => client.end());
    await client.query('SET synchronous_commit = off; SET jit = off; SET plan_cache_mode = force_generic_plan');
    const site = new Cluster(protocol, 0, client, {});
    await site.setUp();
    const { rows } = await client.query("SELECT tablename FROM pg_tables WHERE schemaname = 'public'");
    const empty = await site.database.backUp(rows.map(({ tablename }) => tablename));
    return (seed: number) => new Cluster(protocol, seed, client, empty);
  }

  async acknowledged(holding: Holding<F>, machine: Machine<F>) {
    holding.clockError = this.database.clock.lowestErrorSince(holding.askedAt - 8000);
    holding.isExposed = this.restoredAt >= holding.askedAt;
    if (!holding.isExposed && !this.has(await this.storedLeases(), holding))
      this.fail(`${machine.name} acknowledged ${holding.name}, which is not in the database.`);
  }

  override mayRefuse(holding: Holding<F>, machine: Machine<F>) {
    return super.mayRefuse(holding, machine) || this.unknown.has(holding);
  }

  override doubled(first: Holding<F>, fault: string) {
    if (this.unknown.has(first)) this.excuse(first, 'a server that never knew the lease was back first');
    else super.doubled(first, fault);
  }

  protected async check() {
    const stored = await this.storedLeases();
    if (this.network.isolated.size > 0) this.troubledAt = this.scheduler.now;
    for (const holding of this.clients.holdings) {
      const whose = `${holding.name} of client ${holding.client}`;
      if (!holding.isExposed) {
        if (!this.has(stored, holding)) this.fail(`The database has lost ${whose}.`);
        continue;
      }
      const endBy = (table: Leases<F>) => this.endIn(table, holding, holding.clockError);
      const memories = this.machines.filter(({ process }) => process).map(({ table }) => (table ? endBy(table) : 0));
      const isLate = this.scheduler.now > this.troubledAt + WRITE_BACK_MS;
      if (endBy(stored) >= holding.until) holding.isExposed = !isLate;
      else if (isLate) this.fail(`${whose} has not been written back.`);
      else if (memories.some((end) => end < holding.until)) this.unknown.add(holding);
      const latest = Math.max(endBy(stored), ...memories);
      if (this.unknown.has(holding)) this.excuse(holding, 'a server that never knew the lease was back first', latest);
    }
  }

  protected override disturbances(): Record<string, Disturbance<F>[]> {
    const { database, network, random, backups } = this;
    const trouble = (what: string, act: (address: string) => unknown) => (machine: Machine<F>) => {
      act(machine.address);
      this.troubledAt = this.scheduler.now;
      return what;
    };
    const restore = async (closesSessions: boolean) => {
      if (closesSessions) for (const { address } of this.machines) network.close(address);
      await database.restore(random.pick(backups.slice(-2)));
      [this.restoredAt, this.troubledAt] = [this.scheduler.now, this.scheduler.now];
      for (const holding of this.clients.holdings) holding.isExposed = true;
      await this.check();
      return closesSessions ? 'a standby that was behind takes over' : 'a backup is restored';
    };
    const backUp = always('a backup is made', async () => backups.push(await database.backUp(Object.keys(backups[0]))));
    const setClock = () => {
      database.clock.set(random.pick(CLOCK_ERRORS));
      return `the clock of the database is set to be ${database.clock.error} s ahead`;
    };
    const common = super.disturbances();
    const endProcess = (disturb: Disturbance<F>) => async (machine: Machine<F>) => {
      const done = await disturb(machine);
      this.excuseForgotten();
      return done as string;
    };
    return {
      ...common,
      kills: common.kills.map(endProcess),
      'power cuts': common['power cuts'].map(endProcess),
      restores: [backUp, backUp, () => restore(false), () => restore(true)],
      'database clock steps': [setClock],
      outages: [
        trouble('its connection is closed', (address) => network.close(address)),
        trouble('its connection goes silent', (address) => network.silence(address)),
        trouble('it is cut off', (address) => network.isolated.add(address) && network.silence(address)),
      ],
    };
  }

  protected override async setUp() {
    await this.database.restore(this.backups[0]);
    await super.setUp();
    await this.scheduler.pass(3000);
  }

  protected override stopped(machine: Machine<F>) {
    this.excuseForgotten(machine);
  }

  override start(machine: Machine<F>) {
    this.troubledAt = this.scheduler.now;
    return super.start(machine);
  }

  /** A server that starts has seen no step, and can only take the earlier of the two clocks. */
  override opened({ clock }: Machine<F>) {
    const error = Math.min(clock.error, this.database.clock.error);
    for (const holding of this.clients.holdings) this.excuseForwardStep(holding, error - holding.clockError);
  }

  /** After a restore, the memory of the servers is the only copy. */
  private excuseForgotten(leaving?: Machine<F>) {
    const tables = this.machines.filter((each) => each !== leaving).flatMap(({ table }) => table ?? []);
    for (const holding of this.clients.holdings.filter(({ isExposed }) => isExposed)) {
      const ends = [this.stored, ...tables].map((table) => this.endIn(table, holding, holding.clockError));
      this.excuse(holding, 'the only copy was destroyed', Math.max(...ends));
    }
  }

  private async storedLeases() {
    const { schema } = this.protocol.module;
    const records = await this.database.records(`${schema.name}_leases`);
    for (const record of records) if (!this.leases.has(record)) this.leases.set(record, schema.fromRecord(record));
    this.stored = new Map(records.map((record) => [this.leases.get(record).address, this.leases.get(record)]));
    return this.stored;
  }
}
