import type { Decision, LeaseChange, Reply } from '../../engine/decision.js';
import { isAvailable } from '../../leases/lease.js';
import { hashBytes } from '../../leases/row-index.js';
import type { Effect } from '../../policy/evaluation.js';
import type { Core, Service } from '../../services/service.js';
import type { Gate } from '../../store/gate.js';
import type { Sharing } from '../../store/store.js';
import { uint16, uint32 } from '../../wire/bytes.js';
import type { Message } from '../../wire/message.js';
import { Code } from '../../wire/option-codes.js';
import type { ServedRequest } from '../intake.js';
import type { Consequences, Ledger } from '../ledger.js';
import type { Tally } from '../tally.js';

export interface ArbitratedServer extends Pick<Core, 'table' | 'storeFailure'> {
  readonly services: readonly Service[];
  readonly counters: Tally;
  /** Announces what is left of a decision, and sends its reply. */
  conclude(decision: Decision, left: Consequences, request: ServedRequest): void;
  withhold(decision: Decision, reply: Reply): void;
  serveAgain(request: ServedRequest): void;
  flushSoon(): void;
}

/** A request that loses this often is being answered by other servers. */
const MAX_ROUNDS = 3;
const BOOTP_TURN_MS = 500;
const MAX_AWAITING_TURN = 1000;

/** RFC 2131 section 4.3.2: a REQUEST that selects another server's offer declines ours. */
function selectsAnother(request: Message, reply: Message): boolean {
  const chosen = request.options.get(Code.serverIdentifier);
  if (chosen === undefined || request.ciaddr !== 0) return false;
  return chosen !== (reply.options.get(Code.serverIdentifier) ?? chosen);
}

/** The same for the copies of a request, whichever relay they came through. It is stored, so servers must agree. */
const markOf = ({ xid, secs, ciaddr, chaddr }: Message): number =>
  hashBytes(uint32(xid) + uint16(secs) + uint32(ciaddr) + chaddr, 0) | 0;

const isCommand = ({ kind }: Effect): boolean => kind === 'execute';

/** With a shared store, a decision is a proposal. Nothing outside the table comes of it until the store has agreed. */
export class Arbiter {
  private awaitingTurn = 0;
  private isStopped = false;

  constructor(
    private readonly sharing: Sharing,
    private readonly gate: Gate,
    private readonly ledger: Ledger,
    private readonly server: ArbitratedServer,
  ) {
    sharing.follow({
      behind: () => this.catchUp(),
      adopted: ({ address }) => {
        gate.discard(address);
        for (const service of server.services) service.adopted?.(address);
      },
      lost: ({ leases, declarations }) => {
        for (const lease of leases) gate.add(lease);
        for (const declaration of declarations) gate.addDeclaration(declaration, () => {});
      },
    });
  }

  stop(): void {
    this.isStopped = true;
  }

  /** Whether the decision is to be forgotten. The request may then be decided again. */
  vetoes({ reason, reply, changes, evaluation }: Decision, request: ServedRequest): boolean {
    const { server } = this;
    if (reply && reason !== 'offered' && selectsAnother(request.message, reply.message)) {
      server.counters.count('other-server');
      return true;
    }
    // These write nothing, so no refusal would show that the table was behind.
    const isVerdict = reply !== undefined && (reason === 'unavailable' || reason === 'query-answered');
    const isDynamicOffer = reason === 'offered' && !evaluation?.isStatic;
    // An offer too: it would draw the client away from a server that can still store its lease.
    if (server.storeFailure && (isVerdict || isDynamicOffer || reply?.promisesLease || changes.length > 0)) {
      server.counters.count('not-stored');
      return true;
    }
    if (request.rounds) return false;
    if (reason === 'bootp-answered' && changes.some(({ previous }) => previous.state !== 'active'))
      return this.awaitTurn(request);
    if (!isVerdict) return false;
    this.gate.whenCurrent((isCurrent) => (isCurrent ? this.retry(request) : server.counters.count('not-stored')));
    return true;
  }

  /** For the decision on a request. */
  propose(decision: Decision, request: ServedRequest): void {
    const { server } = this;
    const { reply, changes } = decision;
    if (!reply) return this.submit(decision, (left) => server.conclude(decision, left, request));
    if (!reply.promisesLease) return server.conclude(decision, this.stage(decision, undefined), request);
    const address = reply.message.yiaddr;
    const commit = changes.find(({ cause }) => cause === 'commit');
    let left = this.stage(decision, commit);
    if (left.effects.some(isCommand) && !this.sharing.requests.claim(address, markOf(request.message)))
      left = { changes: left.changes, effects: left.effects.filter((effect) => !isCommand(effect)) };
    // A lease that is confirmed as it stands is written all the same: another server may be ending it.
    const reused = commit ? undefined : server.table.get(address);
    if (reused) this.ledger.record([{ cause: 'update', previous: reused, lease: { ...reused, unsaved: false } }]);
    this.gate.whenStored(address, (stored, isRefused) => {
      if (stored) server.conclude(decision, left, request);
      else if (isRefused) this.retry(request);
      else {
        server.withhold(decision, reply);
        if (commit) this.takeBack(commit);
      }
    });
  }

  /** For changes that no client waits for. `conclude` runs once the last of them is stored, or never. */
  submit(consequences: Consequences, conclude: (left: Consequences) => void): void {
    const last = consequences.changes.findLast(({ lease }) => !lease.unsaved);
    const left = this.stage(consequences, last);
    if (last) this.gate.onceAccepted(last.lease.address, () => conclude(left));
    else conclude(left);
  }

  /** Records all changes. Each stored one but `main` takes its commands along; the rest is returned. */
  private stage(consequences: Consequences, main: LeaseChange | undefined): Consequences {
    this.ledger.record(consequences.changes);
    let left = consequences;
    for (const change of consequences.changes) {
      const { address, unsaved } = change.lease;
      if (unsaved || address === main?.lease.address) continue;
      const isOwn = (effect: Effect): boolean => effect.kind === 'execute' && effect.address === address;
      const own = { changes: [change], effects: left.effects.filter(isOwn) };
      this.gate.onceAccepted(address, () => this.ledger.announce(own, true));
      left = {
        changes: left.changes.filter((other) => other !== change),
        effects: left.effects.filter((effect) => !isOwn(effect)),
      };
    }
    return left;
  }

  /** The client of a new lease that was never acknowledged goes to another server, and must not end up with two. */
  private takeBack({ previous, lease }: LeaseChange): void {
    const current = this.server.table.get(lease.address);
    if (previous.state === 'active' || current?.state !== 'active') return;
    if (current.hardware !== lease.hardware || current.uid !== lease.uid) return;
    const ends = isAvailable(previous) ? Math.min(previous.ends, lease.starts) : previous.ends;
    this.ledger.record([{ cause: 'update', previous: current, lease: { ...previous, ends, unsaved: false } }]);
  }

  /** BOOTP has no offers. Were the servers to answer a new client together, each would give it an address for good. */
  private awaitTurn(request: ServedRequest): boolean {
    const { rank } = this.sharing.place;
    if (rank === 0) return false;
    if (this.awaitingTurn >= MAX_AWAITING_TURN) {
      this.server.counters.count('overloaded');
      return true;
    }
    this.awaitingTurn++;
    setTimeout(() => {
      this.awaitingTurn--;
      this.retry(request);
    }, rank * BOOTP_TURN_MS).unref();
    return true;
  }

  private retry(request: ServedRequest): void {
    const rounds = (request.rounds ?? 0) + 1;
    if (rounds > MAX_ROUNDS) return this.server.counters.count('not-stored');
    this.server.serveAgain({ ...request, rounds });
  }

  /** One read serves all the news that comes before it begins. */
  private catchUp(): void {
    if (this.isStopped) return;
    if (!this.gate.isReadDue) this.gate.whenCurrent(() => {});
    this.server.flushSoon();
  }
}
