import type { Evaluation } from '../../policy/evaluation.js';
import type { Network } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { type Prefix6, UNSPECIFIED6 } from '../../wire/address6.js';
import type { Grant, Reason } from '../decision.js';
import { type Exchange, subnetOf } from '../exchange.js';
import type { Ia as IaKey } from '../leases/lease.js';
import type { Ia, IaLease } from '../packet/ia.js';
import { iaOption } from '../packet/ia.js';
import { MessageType } from '../packet/message-types.js';
import { Code } from '../packet/option-codes.js';
import { NO_OPTIONS, type Option, type Options } from '../packet/options.js';
import { StatusCode, statusOf, statusOption } from '../packet/status.js';
import { sendReply } from '../reply/reply.js';
import { requestedOptions, standardOptions } from '../reply/reply-options.js';
import { isSamePrefix, NO_BINDING } from './bindings.js';
import { type Candidate, Chooser } from './choose.js';
import { advertise, commit, type Proposal } from './commit.js';
import { identifyHost } from './hosts.js';
import { type Lifetimes, lifetimesFor, renewalTimes } from './lifetimes.js';
import { runScopesForGrant } from './scopes.js';

/**
 * For an address or a prefix that a client names and cannot have: leave it out, send it back with lifetimes of zero,
 * or answer its whole IA with a status.
 */
type Remedy = 'omit' | 'withdraw' | 'refuse';

/** How Solicit, Request, Renew and Rebind differ. */
export interface AssignmentRules {
  /** For an address from another link. The status is NotOnLink. */
  readonly offLink: Remedy;
  /** For anything else. The status is NoBinding. */
  readonly unavailable: Remedy;
  /** Whether the client gets what it names if that is free, and not only if it has a binding. */
  readonly grantsFree: boolean;
  /** Whether an IA that gets nothing has the status NoAddrsAvail or NoPrefixAvail. */
  readonly reportsShortage: boolean;
  /** Whether the IA's prefix is given again though the client hints at another length. */
  readonly keepsOtherLength: boolean;
  /** Whether the answer is a Reply, which grants leases, or an Advertise. It is asked once, with the first IA's settings. */
  commits(evaluation: Evaluation): boolean;
}

const NOT_ON_LINK = [statusOption(StatusCode.notOnLink, 'The address belongs to another link.')];
const NO_ADDRESSES = [statusOption(StatusCode.noAddrsAvail, 'No address is available.')];
const NO_PREFIXES = [statusOption(StatusCode.noPrefixAvail, 'No prefix is available.')];
const RAPID_COMMIT: Option = { code: Code.rapidCommit, value: '' };

/** The shorter of two requested lifetimes, where 0 is no preference. As in ISC dhcpd, a later 0 clears an earlier wish. */
const lowerWish = (earlier: number, later: number): number => (earlier === 0 ? later : Math.min(earlier, later));

/** Answers the IAs of one message, one after the other. */
class Assignment {
  readonly evaluation: Evaluation;
  isCommitting: boolean | undefined;
  isTableFull = false;
  private readonly taken: Prefix6[] = [];
  private readonly topLevel: Pick<Evaluation, 'variables' | 'handlers'>;
  private readonly runsGlobalsPerAddress: boolean;
  // Of the IA in hand:
  private proposals: Proposal[] = [];
  private withdrawn: IaLease[] = [];
  private wish: Lifetimes = { preferred: 0, valid: 0 };

  constructor(
    private readonly exchange: Exchange,
    private readonly network: Network,
    private readonly rules: AssignmentRules,
  ) {
    const effects = exchange.effects.length;
    this.evaluation = exchange.evaluateTopLevel();
    this.topLevel = { variables: this.evaluation.variables, handlers: this.evaluation.handlers };
    identifyHost(exchange, network);
    this.runsGlobalsPerAddress = exchange.client.known || exchange.effects.length > effects;
  }

  answer(asked: Ia): void {
    const { exchange, evaluation, rules } = this;
    const ia: IaKey = { kind: asked.type, iaid: asked.iaid, duid: exchange.duid };
    const chooser = new Chooser(exchange, this.network, ia, this.taken);
    this.proposals = [];
    this.withdrawn = [];
    this.wish = { preferred: 0, valid: 0 };
    let status = asked.type === 'ta' ? this.proposeTemporaries(asked, chooser) : this.proposeLeases(asked, chooser);
    const isLeftEmpty = !status && this.proposals.length === 0;
    if (isLeftEmpty && rules.reportsShortage) status = asked.type === 'pd' ? NO_PREFIXES : NO_ADDRESSES;
    this.isTableFull ||= isLeftEmpty && chooser.isTableFull;

    let grants: readonly Grant[] = [];
    if (this.proposals.length > 0) {
      this.isCommitting ??= rules.commits(evaluation);
      grants = this.isCommitting
        ? commit(exchange, evaluation, ia, this.proposals, chooser)
        : advertise(exchange, evaluation, ia, this.proposals);
    }
    // As in ISC dhcpd, an option's value sees the top level's variables, and no lease's.
    evaluation.variables = this.topLevel.variables;
    exchange.ias.push({
      asked,
      answer: this.answerWith(asked, grants, status),
      grants,
      passedOver: chooser.passedOver,
    });
  }

  /** Returns the status, if the IA is refused. */
  private proposeLeases(asked: Ia, chooser: Chooser): Options | undefined {
    const { rules } = this;
    const limitSlot = Parameter[asked.type === 'pd' ? 'limit-prefs-per-ia' : 'limit-addrs-per-ia'];
    let wishedLength = 0;
    for (const named of asked.leases) {
      this.noteWish(named);
      if (asked.type === 'pd') wishedLength ||= named.length;
      if (named.address === UNSPECIFIED6 || this.proposals.some(({ candidate }) => isSamePrefix(candidate, named)))
        continue;
      const isOffLink = asked.type === 'na' && !subnetOf(this.network, named.address);
      const candidate = isOffLink
        ? undefined
        : (chooser.owned(named) ?? (rules.grantsFree ? chooser.free(named) : undefined));
      const remedy = isOffLink ? rules.offLink : rules.unavailable;
      if (candidate) {
        if (this.proposals.length === 0 || this.proposals.length < (this.evaluation.uint32(limitSlot) ?? 1))
          this.propose(candidate);
      } else if (remedy === 'withdraw') this.withdraw(named);
      else if (remedy === 'refuse') {
        this.dropProposals();
        return isOffLink ? NOT_ON_LINK : NO_BINDING;
      }
    }
    const candidate = this.proposals.length === 0 && chooser.any(wishedLength, rules.keepsOtherLength);
    if (candidate) this.propose(candidate);
    return undefined;
  }

  /** A client gets all the temporary addresses that it names, or else new ones. */
  private proposeTemporaries(asked: Ia, chooser: Chooser): undefined {
    let hasAll = true;
    for (const named of asked.leases) {
      this.noteWish(named);
      const candidate = hasAll && (chooser.owned(named) ?? chooser.free(named));
      if (candidate) this.propose(candidate);
      else hasAll = false;
    }
    if (!hasAll) this.dropProposals();
    if (this.proposals.length === 0) for (const candidate of chooser.temporaries()) this.propose(candidate);
  }

  private noteWish({ preferredLifetime, validLifetime }: IaLease): void {
    const { preferred, valid } = this.wish;
    this.wish = { preferred: lowerWish(preferred, preferredLifetime), valid: lowerWish(valid, validLifetime) };
  }

  private propose(candidate: Candidate): void {
    const { exchange, evaluation, topLevel } = this;
    const { own, pool, address, scope } = candidate;
    evaluation.lease = { address, ends: own?.ends ?? 0 };
    evaluation.variables = pool ? (own?.variables.length ? new Map(own.variables) : undefined) : topLevel.variables;
    evaluation.handlers = topLevel.handlers && { ...topLevel.handlers };
    runScopesForGrant(exchange, evaluation, scope, this.runsGlobalsPerAddress);
    const { variables, handlers } = evaluation;
    if (pool) this.taken.push(candidate);
    else topLevel.variables = variables;
    this.proposals.push({ candidate, lifetimes: lifetimesFor(evaluation, this.wish), variables, handlers });
  }

  private dropProposals(): void {
    this.taken.length -= this.proposals.filter(({ candidate }) => candidate.pool).length;
    this.proposals = [];
  }

  private withdraw({ address, length }: Prefix6): void {
    this.withdrawn.push({ address, length, preferredLifetime: 0, validLifetime: 0, options: NO_OPTIONS });
  }

  private answerWith(asked: Ia, grants: readonly Grant[], status: Options | undefined): Ia {
    const { type, iaid } = asked;
    const leases = status ? [] : this.withdrawn;
    let shortest: number | undefined;
    for (const { lease } of grants) {
      const { address, length, preferred, valid } = lease;
      leases.push({ address, length, preferredLifetime: preferred, validLifetime: valid, options: NO_OPTIONS });
      shortest = Math.min(shortest ?? preferred, preferred);
    }
    // A cached lease may have more left than the config gives now. Its client then comes back as soon as any other.
    for (const { lifetimes } of this.proposals) shortest = Math.min(shortest ?? 0, lifetimes.preferred);
    // As in ISC dhcpd, an IA of which there is nothing to say goes back with the client's own times.
    const { t1, t2 } =
      type === 'ta' || (!status && leases.length === 0) ? asked : renewalTimes(this.evaluation, shortest);
    return { type, iaid, t1, t2, leases, options: status ?? NO_OPTIONS };
  }
}

function reasonOf({ ias }: Exchange, { isCommitting, isTableFull }: Assignment): Reason {
  if (ias.some(({ grants }) => grants.length > 0)) return isCommitting ? 'granted' : 'advertised';
  const hasStatus = (code: number): boolean => ias.some(({ answer }) => statusOf(answer.options).code === code);
  if (hasStatus(StatusCode.noBinding)) return 'no-binding';
  if (hasStatus(StatusCode.notOnLink)) return 'wrong-network';
  return isTableFull ? 'table-full' : 'no-free-leases';
}

/** Gives each IA its addresses or prefixes, and sends the Advertise or the Reply. */
export function assignLeases(exchange: Exchange, ias: readonly Ia[], rules: AssignmentRules): void {
  const network = exchange.locate();
  if (!network) return void exchange.conclude('unknown-network');
  const assignment = new Assignment(exchange, network, rules);
  if (ias.length === 0) return void exchange.conclude('invalid');
  for (const ia of ias) assignment.answer(ia);

  const { evaluation } = assignment;
  const isReply = assignment.isCommitting ?? rules.commits(evaluation);
  const options = standardOptions(exchange, evaluation);
  for (const { answer } of exchange.ias) options.push(iaOption(answer));
  if (isReply && exchange.message.type === MessageType.solicit) options.push(RAPID_COMMIT);
  const type = isReply ? MessageType.reply : MessageType.advertise;
  sendReply(exchange, reasonOf(exchange, assignment), type, options, requestedOptions(exchange, evaluation));
}
