import type { Family } from '../../src/engine/family.js';
import type { Machine } from './machine.js';
import type { Answer, Block, Question } from './protocols/protocol.js';
import type { Site } from './sites/site.js';

const CLIENTS = 8;
/** Servers count in whole seconds, and learn a database's time a moment late. */
const ROUNDING_MS = 1500;

/** A lease as its client was told of it. Times are the scheduler's, which no setting of a clock moves. */
export interface Holding<F extends Family> extends Block<F> {
  readonly client: number;
  readonly askedAt: number;
  /** A loss that cannot be helped makes this earlier. */
  until: number;
  /** By how much the clock was ahead that the stored end goes by. */
  clockError?: number;
  /** The error that the server has had time to see since, and to follow in its file. */
  seenError?: number;
  /** A later reading of that clock which the server knew of, and is ready to see again at its next start. */
  expectedError?: number;
  /** Whether the store has been damaged since, and the servers have had no time to mend it. */
  isExposed?: boolean;
  /** What the lease file said of its end before the damage. */
  storedTimes?: string;
}

interface Client<F extends Family> {
  readonly number: number;
  /** It remembers these after their end, and asks for them again. */
  holdings: Holding<F>[];
  server?: string;
  /** The only servers that it reaches, if a script says so. */
  hearers?: Machine<F>[];
  /** It takes only the first answer to its last question. */
  question?: Question<F> & { readonly askedAt: number };
}

/** The clients, and the model of what they have been told. */
export class Clients<F extends Family> {
  private readonly all: Client<F>[] = Array.from({ length: CLIENTS }, (_, number) => ({ number, holdings: [] }));
  private xid = 0;
  private isRandom = true;

  constructor(private readonly site: Site<F>) {}

  /** Those in force. */
  get holdings() {
    return this.all.flatMap(({ holdings }) => holdings.filter(({ until }) => until > this.site.scheduler.now));
  }

  act() {
    const { random, scheduler } = this.site;
    const client = random.pick(this.all);
    const held = client.holdings.filter(({ until }) => until > scheduler.now);
    const draw = random.below(20);
    if (held.length > 0) {
      const kind = (['decline', 'release', 'release', 'reboot', 'reboot'] as const)[draw];
      if (kind === 'decline' || kind === 'release') for (const holding of held) holding.until = 0;
      this.ask(client, kind ?? random.pick(['renew', 'rebind']), held);
    } else if (draw < 3 && client.holdings.length > 0) this.ask(client, 'reboot', client.holdings);
    else {
      // Some ask for what another client has.
      const wish = draw < 8 ? client.holdings : draw < 14 ? random.pick(this.all).holdings : [];
      this.ask(client, 'discover', wish);
    }
  }

  /** For a script. From now on, no packet is lost and no client asks for a longer lease. */
  send(number: number, kind: 'discover' | 'rebind' | 'release', hearers?: Machine<F>[]) {
    this.all[number].hearers = hearers;
    if (kind === 'release') for (const holding of this.all[number].holdings) holding.until = 0;
    this.isRandom = false;
    this.ask(this.all[number], kind, this.all[number].holdings);
  }

  async hear(answer: Answer<F>, machine: Machine<F>) {
    const { site } = this;
    const client = this.all.find(({ question }) => question?.xid === answer.xid);
    if (!client) return;
    const { number, question } = client;
    const withdrawn = client.holdings.filter((each) => each.until > site.scheduler.now && answer.withdraws(each));
    if (withdrawn.length === 0 && this.isRandom && site.random.oneIn(10))
      return site.note(`  The answer to client ${number} is lost.`);
    client.question = undefined;
    if (answer.isOffer) {
      client.server = answer.server;
      if (answer.leases.length > 0) this.ask(client, 'select', answer.leases);
      return;
    }
    for (const holding of withdrawn) {
      if (!site.mayRefuse(holding, machine)) site.fail(`${machine.name} refused client ${number} its ${holding.name}.`);
      holding.until = 0;
    }
    for (const { seconds, ...block } of answer.leases) {
      const { askedAt } = question;
      const holding = { ...block, client: number, askedAt, until: askedAt + seconds * 1000 - ROUNDING_MS };
      site.note(`  Client ${number} has ${block.name} from ${machine.name} for ${seconds} s.`);
      site.count('leases');
      client.server = answer.server;
      if (holding.until > site.scheduler.now) await this.take(holding, machine);
      const others = client.holdings.filter(({ name, until }) => name !== block.name && until > site.scheduler.now);
      client.holdings = [...others, holding];
    }
  }

  private async take(holding: Holding<F>, machine: Machine<F>) {
    const { client, first, last, name } = holding;
    await this.site.acknowledged(holding, machine);
    for (const rival of this.holdings)
      if (rival.client !== client && rival.first <= last && first <= rival.last)
        this.site.doubled(rival, `Client ${client} was given ${name} while client ${rival.client} held ${rival.name}.`);
  }

  private ask(client: Client<F>, kind: Question<F>['kind'], blocks: readonly Block<F>[]) {
    const { random, scheduler } = this.site;
    const { number, server, hearers: machines = this.site.machines } = client;
    const question = {
      kind,
      client: number,
      xid: ++this.xid,
      blocks,
      server,
      wantsLongLease: this.isRandom && random.oneIn(3),
    };
    client.question = { ...question, askedAt: scheduler.now };
    const isUnicast = this.isRandom && (kind === 'renew' || kind === 'release');
    const hearers = isUnicast ? [random.pick(machines)] : machines.filter(() => !this.isRandom || !random.oneIn(8));
    this.site.note(`Client ${number}: ${kind} ${blocks.map(({ name }) => name)} to ${hearers.map(({ name }) => name)}`);
    const datagram = this.site.protocol.datagram(question);
    for (const machine of random.oneIn(2) ? hearers : hearers.toReversed()) machine.receive(datagram);
  }
}
