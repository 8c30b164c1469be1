import type { Family } from '../../../src/engine/family.js';
import { OptionRegistry } from '../../../src/language/option-registry.js';
import type { ContentsOf } from '../../../src/server/protocol-module.js';
import { Clients, type Holding } from '../clients.js';
import type { Edit } from '../config-file.js';
import { EPOCH_MS, Scheduler } from '../edges/scheduler.js';
import { Network } from '../edges/tcp.js';
import { Machine } from '../machine.js';
import type { SimulatedProtocol } from '../protocols/protocol.js';
import { Random } from '../random.js';

/** Many short runs find more than a few long ones in the same time. */
const STEPS = [20, 20, 20, 30, 30, 50, 120];
/** By then some clients have leases. */
const FIRST_DISTURBANCE = 3;
const PAUSES_MS = [0, 0, 1, 3, 10, 30, 100, 300, 300, 1000, 1000, 4000];
const YEAR = 365 * 86_400;
/** The error of a clock that shows 1970. */
export const NEVER_SET = 86_400 - EPOCH_MS / 1000;
/** Errors of a clock, in seconds. Any two differ by more than a step that the server lets pass. */
export const CLOCK_ERRORS = [0, 0, 0, 15, 40, 200, 86_400, 3 * YEAR, -15, -40, -200, -86_400, NEVER_SET];
const OPTIONS = new OptionRegistry();

export type Leases<F extends Family> = Pick<F['table'], 'get'>;

/** Returns a description, or nothing if it cannot be done now. */
export type Disturbance<F extends Family> = (machine: Machine<F>) => string | undefined | false | Promise<string>;

export const always =
  <F extends Family>(what: string, act: (machine: Machine<F>) => unknown): Disturbance<F> =>
  async (machine) => {
    await act(machine);
    return what;
  };

/** Servers, their clients and an administrator, with every step and delay drawn from a seed. */
export abstract class Site<F extends Family> {
  readonly random: Random;
  readonly scheduler: Scheduler;
  readonly network = new Network();
  readonly clients: Clients<F> = new Clients(this);
  readonly flags: [string, string][] = [];
  /** How often each thing has happened. */
  readonly counts = new Map<string, number>();
  machines: Machine<F>[];
  private readonly trace: [number, string][] = [];
  private readonly parsed = new Map<string, ContentsOf<F>>();
  private fault: string | undefined;

  constructor(
    readonly protocol: SimulatedProtocol<F>,
    seed: number,
  ) {
    this.random = new Random(seed);
    this.scheduler = new Scheduler(this.random);
  }

  protected abstract readonly servers: number;
  /** Checks that the lease is in the store at the moment of its acknowledgement. */
  abstract acknowledged(holding: Holding<F>, machine: Machine<F>): unknown;
  /** Checks that no lease in force is gone. */
  protected abstract check(): unknown;

  /** Resolves to the first fault with the steps that led to it, if there is one. A script replaces the drawn steps. */
  async run(script = () => this.play()) {
    try {
      await this.setUp();
      await script();
      if (!this.fault) await this.mend();
    } catch (error) {
      this.fail(error.stack);
    }
    const steps = () => this.trace.map(([time, line]) => `${(time / 1000).toFixed(3).padStart(8)} ${line}`).join('\n');
    return this.fault && { fault: this.fault, steps: steps() };
  }

  note(line: string) {
    if (this.fault) return;
    this.trace.push([this.scheduler.now, line]);
    if (line.includes('Internal error')) this.fail(line);
  }

  count(what: string) {
    this.counts.set(what, (this.counts.get(what) ?? 0) + 1);
  }

  fail(fault: string) {
    this.fault ??= fault;
  }

  /** For a loss that no server could have prevented. The client's lease counts only until `until`. */
  excuse(holding: Holding<F>, why: string, until = 0) {
    if (until >= holding.until) return;
    this.note(`  Excused for ${holding.name} of client ${holding.client}: ${why}.`);
    this.count(`excused: ${why}`);
    holding.until = until;
  }

  /** A step that no running server has seen looks like time that has passed. */
  excuseForwardStep(holding: Holding<F>, seconds: number) {
    if (seconds <= 0) return;
    this.excuse(holding, 'the clock was set forward unseen', holding.until - seconds * 1000);
    holding.clockError += seconds;
  }

  doubled(_first: Holding<F>, fault: string) {
    this.fail(fault);
  }

  /** A server has granted or renewed this lease, whether or not its client will hear of it. */
  committed(_lease: F['lease'], _now: number) {}

  /** A server that is starting has loaded the leases. */
  opened(_machine: Machine<F>) {}

  /** A DHCPv6 server moves a client off what is outside its ranges, and does not undo that when they are back. */
  mayRefuse(holding: Holding<F>, { config }: Machine<F>) {
    const { protocol, machines } = this;
    if (protocol.module.ipVersion !== 6) return config.inForce.hosts > 0;
    const edits = machines.flatMap((machine) => machine.config.inForceSince(holding.askedAt));
    return edits.some((edit) => edit.hosts > 0 || !protocol.isInRanges(holding, edit));
  }

  configText(edit: Edit, _index: number) {
    return this.protocol.config(edit, '');
  }

  /** By kind. Each run has some of the kinds, since one can hide what another would show. */
  protected disturbances(): Record<string, Disturbance<F>[]> {
    const save = ({ config }: Machine<F>, edit: Edit, flaw?: 'broken' | 'unfinished') => {
      config.save(edit, flaw);
      return `save ${edit.name} ${flaw ?? ''}`;
    };
    const anyEdit = () => this.random.pick(this.protocol.edits);
    const ifRunning = (what: string, act: (machine: Machine<F>) => void) => (machine: Machine<F>) => {
      if (!machine.daemon) return undefined;
      act(machine);
      return what;
    };
    return {
      kills: [always('kill -9', (machine) => machine.end())],
      'power cuts': [always('power cut', (machine) => machine.cutPower())],
      stops: [ifRunning('SIGTERM', (machine) => this.stop(machine))],
      saves: [
        (machine) => save(machine, anyEdit()),
        (machine) => save(machine, anyEdit()),
        (machine) => save(machine, anyEdit(), this.random.pick(['broken', 'unfinished'])),
        (machine) => `undo: ${save(machine, machine.config.previous)}`,
        ifRunning('SIGHUP', (machine) => machine.reload()),
      ],
      'clock steps': [(machine) => this.setClock(machine, this.random.pick(CLOCK_ERRORS))],
      waits: [always('a long wait is over', () => this.scheduler.pass(this.random.pick([6000, 15_000, 40_000])))],
    };
  }

  setClock(machine: Machine<F>, error: number) {
    if (error === machine.clock.error) return undefined;
    machine.clock.set(error);
    return `the clock is set to be ${error} s ahead`;
  }

  protected async setUp() {
    this.machines = Array.from({ length: this.servers }, (_, index) => new Machine(this, index));
    for (const { config } of this.machines) config.save(this.protocol.edits[0]);
    for (const machine of this.machines) await this.start(machine);
    await this.scheduler.pass(3000);
  }

  async start(machine: Machine<F>) {
    this.note(`${machine.name}: start`);
    await machine.start();
  }

  stop(machine: Machine<F>) {
    machine.stop((since) => this.stopped(machine, since));
  }

  protected stopped(_machine: Machine<F>, _since: number) {}

  /** Ends the troubles that last. */
  heal(machine: Machine<F>) {
    this.network.isolated.delete(machine.address);
  }

  /** What keeps the site from being as good as new. */
  protected complaint() {
    const unwell = this.machines.find(({ daemon }) => !daemon || daemon.core.storeFailure);
    return unwell && `${unwell.name} is not serving`;
  }

  /** The leases in the text of a lease file. The table is good until the next call. */
  protected read(text: string): F['table'] {
    const { parsed } = this;
    if (!parsed.has(text)) {
      // Making a table is the costly part, so a file that has only grown is read on from where it ended.
      const known = [...parsed.keys()].findLast((each) => each.endsWith('}\n') && text.startsWith(each)) ?? '';
      const contents = (known && parsed.get(known)) || this.protocol.module.createContents(1);
      const pieces = [text.slice(known.length)];
      contents.load({ pieces, options: OPTIONS, now: EPOCH_MS / 1000, report() {} });
      parsed.delete(known);
      parsed.set(text, contents);
    }
    return parsed.get(text).table;
  }

  /** When the holding ends by this table and a clock with this error. Minus infinity if the table lacks it. */
  protected endIn(table: Leases<F>, holding: Holding<F>, clockError: number) {
    const lease = table.get(holding.address);
    const isHeld = lease?.state === 'active' && this.protocol.isLeasedTo(lease, holding.client, holding);
    return isHeld ? (lease.ends - clockError) * 1000 - EPOCH_MS : Number.NEGATIVE_INFINITY;
  }

  protected has(table: Leases<F>, holding: Holding<F>) {
    return Number.isFinite(this.endIn(table, holding, 0));
  }

  private async play() {
    const { random } = this;
    const kinds = Object.entries(this.disturbances()).filter(() => !random.oneIn(3));
    const [calm, steps] = [2 + random.below(4), random.pick(STEPS)];
    for (let step = 0; step < steps && !this.fault; step++) {
      const machine = random.pick(this.machines);
      if (step >= FIRST_DISTURBANCE && kinds.length > 0 && random.oneIn(calm)) {
        const [kind, choices] = random.pick(kinds);
        const done = await random.pick(choices)(machine);
        if (done) this.note(`${machine.name}: ${done}`);
        if (done) this.count(kind);
      } else if (!machine.process && random.oneIn(2)) await this.start(machine);
      else if (random.oneIn(20)) this.heal(machine);
      else this.clients.act();
      await this.pass(random.pick(PAUSES_MS));
    }
  }

  async pass(milliseconds: number) {
    await this.scheduler.pass(milliseconds);
    await this.check();
    for (const { daemon, config, name } of this.machines)
      if (daemon && config.isOverdue && !(daemon.lastReload().held?.leases >= 10))
        this.fail(`On ${name}, a save has not taken effect.`);
  }

  /** Once the administrator has put all right, the site must come back by itself. */
  protected async mend() {
    this.note('All is put right.');
    for (const machine of this.machines) {
      this.heal(machine);
      this.setClock(machine, 0);
      if (machine.config.saved.flaw || machine.config.saved.edit !== this.protocol.edits[0])
        machine.config.save(this.protocol.edits[0]);
      if (machine.daemon) machine.reload();
    }
    await this.waitUntilNo(() => this.complaint(), 400);
  }

  protected async waitUntilNo(complaint: () => string | undefined, seconds: number) {
    for (let waited = 0; !this.fault; waited += 10) {
      for (const machine of this.machines) if (!machine.process) await this.start(machine);
      await this.pass(10_000);
      if (!complaint()) return;
      if (waited >= seconds) this.fail(`After ${seconds} quiet seconds, ${complaint()}.`);
    }
  }
}
