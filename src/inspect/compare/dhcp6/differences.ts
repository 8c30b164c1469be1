import { REASONS } from '../../../dhcp6/decision.js';
import { type Exchange, subnetOf } from '../../../dhcp6/exchange.js';
import { isHeld, isSameIa } from '../../../dhcp6/leases/lease.js';
import { type Ia, type IaLease, INFINITE_LIFETIME, iaTypeOf } from '../../../dhcp6/packet/ia.js';
import { decodeClientData } from '../../../dhcp6/packet/leasequery.js';
import type { Packet } from '../../../dhcp6/packet/message.js';
import { MessageType } from '../../../dhcp6/packet/message-types.js';
import { Code } from '../../../dhcp6/packet/option-codes.js';
import { encodeOptions, type Options } from '../../../dhcp6/packet/options.js';
import { StatusCode, statusName, statusOf } from '../../../dhcp6/packet/status.js';
import { admits } from '../../../policy/classify.js';
import { Parameter } from '../../../policy/parameter-slots.js';
import { type Bytes, colonHex } from '../../../wire/bytes.js';
import { Code as Code4 } from '../../../wire/option-codes.js';
import { prefixText } from '../../dhcp6/addresses.js';
import { typeName } from '../../dhcp6/decisions.js';
import { outermostCode, showOptions } from '../../dhcp6/settings.js';
import { whyOpen } from '../../explanation.js';
import { type Difference, isSameDuration, type Origin } from '../model.js';
import {
  at,
  closedPoolOrigin,
  fixedOrigin,
  NO_ANSWER,
  NO_STATEMENT,
  NOT_SENT,
  optionOrigin,
  parameterOrigin,
} from '../origins.js';
import { iasIn } from './traffic.js';

const SHORTAGES: readonly number[] = [StatusCode.noAddrsAvail, StatusCode.noPrefixAvail];

const hasStatus = (options: Options): boolean => statusOf(options).code !== StatusCode.success;
const statusText = (options: Options): string => statusName(statusOf(options).code);

function answerText(packet: Packet | undefined): string {
  if (!packet) return NO_ANSWER;
  const { type, options } = packet.message;
  return hasStatus(options) ? `${typeName(type)} with ${statusText(options)}` : typeName(type);
}

/** What an IA gets, without its times. */
function iaText(ia: Ia | undefined): string {
  if (!ia) return NOT_SENT;
  const leases = ia.leases.map((lease) => `${prefixText(lease)}${lease.validLifetime === 0 ? ' (withdrawn)' : ''}`);
  return [...leases.sort(), ...(hasStatus(ia.options) ? [statusText(ia.options)] : [])].join(', ') || 'nothing';
}

const iaSummary = (ia: Ia | undefined): string =>
  ia && hasStatus(ia.options)
    ? statusText(ia.options)
    : ia?.leases.some((lease) => lease.validLifetime)
      ? 'a lease'
      : 'nothing';

/** `exchange` is our decision. `hasFreeTimes` tells of a lease whose lifetimes cannot be compared. */
export function findDifferences(
  exchange: Exchange,
  theirs: Packet | undefined,
  hasFreeTimes: (lease: IaLease) => boolean,
): Difference[] {
  const ours = exchange.reply?.packet;
  if (!theirs || !ours || answerText(theirs) !== answerText(ours)) {
    if (!theirs && !ours) return [];
    const subject = `${answerText(ours)} in place of ${answerText(theirs)}`;
    const isRapid = theirs?.message.type === MessageType.advertise && ours?.message.type === MessageType.reply;
    const deliberate =
      isRapid && valuesOf(theirs.message.options, Code.rapidCommit) !== undefined
        ? '`option dhcp6.rapid-commit` also works below the top level.'
        : undefined;
    const origin = (): Origin => answerOrigin(exchange, theirs, ours);
    return [{ kind: 'answer', subject, theirs: answerText(theirs), ours: answerText(ours), deliberate, origin }];
  }
  const [theirIas, ourIas] = [iasIn(theirs), iasIn(ours)];
  const found = optionDifferences(exchange, theirs, ours);
  const all = [...theirIas, ...ourIas];
  for (const [index, { type, iaid }] of all.entries()) {
    const isIt = (ia: Ia): boolean => ia.type === type && ia.iaid === iaid;
    if (all.findIndex(isIt) < index) continue;
    const [their, our] = [theirIas.find(isIt), ourIas.find(isIt)];
    if (their && our && iaText(their) === iaText(our)) {
      if (!their.leases.some(hasFreeTimes)) found.push(...timeDifferences(exchange, their, our));
      continue;
    }
    if (!their && givesBackOthers(exchange, type, iaid)) continue;
    const name = `IA_${type.toUpperCase()}`;
    const isSameSort = iaSummary(their) === iaSummary(our);
    found.push({
      kind: isSameSort ? 'address' : 'answer',
      subject: isSameSort
        ? `another ${type === 'pd' ? 'prefix' : 'address'} in an ${name}`
        : `${iaSummary(our)} in place of ${iaSummary(their)} in an ${name}`,
      theirs: iaText(their),
      ours: iaText(our),
      deliberate: deliberateOutcome(exchange, their, our),
      origin: () => iaOrigin(exchange, all[index] as Ia, their, our),
    });
  }
  return found;
}

/** ISC dhcpd omits NoBinding for an ended lease whose address another IA has had since. The client is done with it anyway. */
function givesBackOthers({ message, ias, leases, duid }: Exchange, kind: Ia['type'], iaid: number): boolean {
  const named = ias.find(({ asked }) => asked.type === kind && asked.iaid === iaid)?.asked.leases[0];
  const stored = named && leases.get(named.address);
  const isGivingBack = message.type === MessageType.release || message.type === MessageType.decline;
  return isGivingBack && stored !== undefined && !isSameIa(stored, { kind, iaid, duid });
}

/** Without what is free: the order of repeats, and the times in the answer to a leasequery. */
function valuesOf(options: Options, code: number): Bytes | undefined {
  const values = options.filter((option) => option.code === code).map(({ value }) => value);
  const data = code === Code.clientData && values[0] ? decodeClientData(values[0]) : '';
  if (typeof data !== 'string') return data.clientId + data.addresses.map(({ address }) => address).join('');
  return values.length > 0 ? [...new Set(values)].sort().join('') : undefined;
}

function optionDifferences(exchange: Exchange, theirs: Packet, ours: Packet): Difference[] {
  const registry = exchange.policy.options;
  const found: Difference[] = [];
  const [their, our] = [theirs.message.options, ours.message.options];
  for (const code of new Set([...their, ...our].map((option) => option.code))) {
    if (iaTypeOf(code) || code === Code.status || valuesOf(their, code) === valuesOf(our, code)) continue;
    const [theirShown, ourShown] = [their, our].map((options) =>
      showOptions(
        options.filter((option) => option.code === code),
        registry,
      ),
    );
    const text = (shown: typeof ourShown): string => shown?.map(({ value }) => value || 'empty').join('; ') || NOT_SENT;
    found.push({
      kind: 'detail',
      subject: `option ${(theirShown?.[0] ?? ourShown?.[0])?.name}`,
      theirs: text(theirShown),
      ours: text(ourShown),
      origin: () => originOfOption(exchange, code, valuesOf(their, code)),
    });
  }
  const echoed = ({ relays }: Packet): string =>
    relays
      .map(({ options }) =>
        colonHex(
          encodeOptions(options.filter(({ code }) => code !== Code.relaySourcePort).sort((a, b) => a.code - b.code)),
        ),
      )
      .join('; ');
  if (echoed(theirs) !== echoed(ours))
    found.push({
      kind: 'detail',
      subject: "the relay's options",
      theirs: echoed(theirs),
      ours: echoed(ours),
      origin: () => at(undefined, 'echoed'),
    });
  return found;
}

function originOfOption({ evaluation, policy }: Exchange, code: number, theirs: Bytes | undefined): Origin {
  return (
    (evaluation && optionOrigin(evaluation, ({ option }) => outermostCode(option, policy.options) === code, theirs)) ??
    NO_STATEMENT
  );
}

/** Each time follows from the one before unless it is set, so only the first that differs is told. */
function timeDifferences({ evaluation, leases, now }: Exchange, their: Ia, our: Ia): Difference[] {
  const timer = (code: number) => (): Origin => {
    const setting = evaluation?.settings.get(code);
    return setting ? at(setting) : parameterOrigin(evaluation, 'dhcpv6-set-tee-times');
  };
  const times: (readonly [string, number, number, () => Origin])[] = their.leases.flatMap((lease) => {
    const { validLifetime, preferredLifetime } = our.leases.find(({ address }) => address === lease.address) ?? lease;
    const stored = leases.get(lease.address);
    const configured = evaluation?.uint32(Parameter['default-lease-time']) ?? stored?.valid;
    const isCached =
      stored?.state === 'active' &&
      [lease.validLifetime, validLifetime].some((left) => isSameDuration(stored.ends, now + left));
    // What is left of a lease is reckoned from the whole lifetime, so that is told if it is what differs.
    const isOtherWhole =
      isCached && configured !== stored.valid && !isSameDuration(lease.preferredLifetime, preferredLifetime);
    const [theirValid, ourValid] = isOtherWhole
      ? [stored.valid, configured ?? 0]
      : [lease.validLifetime, validLifetime];
    const causes = isCached && configured === stored.valid ? (['dhcp-cache-threshold'] as const) : [];
    return [
      ['valid lifetime', theirValid, ourValid, () => parameterOrigin(evaluation, ...causes, 'default-lease-time')],
      [
        'preferred lifetime',
        lease.preferredLifetime,
        preferredLifetime,
        () => parameterOrigin(evaluation, 'preferred-lifetime'),
      ],
    ] as const;
  });
  // ISC dhcpd makes the times of a refused IA infinite.
  if (their.leases.some(({ validLifetime }) => validLifetime > 0) || their.t1 !== INFINITE_LIFETIME)
    times.push(
      ['T1', their.t1, our.t1, timer(Code4.renewalTime)],
      ['T2', their.t2, our.t2, timer(Code4.rebindingTime)],
    );
  return times
    .filter(([, a, b]) => !isSameDuration(a, b))
    .slice(0, 1)
    .map(([subject, a, b, origin]) => ({ kind: 'detail', subject, theirs: String(a), ours: String(b), origin }));
}

function deliberateOutcome(
  { ias, message, leases }: Exchange,
  their: Ia | undefined,
  our: Ia | undefined,
): string | undefined {
  const outcome = ias.find(({ answer }) => answer.type === our?.type && answer.iaid === our.iaid);
  const [grant] = outcome?.grants ?? [];
  if (
    grant?.isFixed &&
    their?.leases.some((given) => outcome?.asked.leases.some(({ address }) => address === given.address)) &&
    message.type === MessageType.solicit
  )
    return 'A host with a fixed address or prefix gets only that, whatever it hints at.';
  const use = grant?.pool && leases.use(grant.pool.ranges.filter(({ kind }) => kind === our?.type));
  if (use && their && SHORTAGES.includes(statusOf(their.options).code) && use.active * 2 >= use.size)
    return 'A pool is handed out to its last address or prefix';
  const isGivingBack = message.type === MessageType.release || message.type === MessageType.decline;
  return isGivingBack && (their ?? our)?.type === 'ta'
    ? 'A Release or a Decline covers every address of an IA_NA, and of an IA_TA.'
    : undefined;
}

function answerOrigin(exchange: Exchange, theirs: Packet | undefined, ours: Packet | undefined): Origin {
  const { reason, evaluation, network } = exchange;
  if (exchange.message.type === MessageType.leasequery) return parameterOrigin(evaluation, 'leasequery');
  if (theirs && ours && theirs.message.type !== ours.message.type) {
    const { position } = originOfOption(exchange, Code.rapidCommit, undefined);
    return { position, why: `option dhcp6.rapid-commit is ${position ? '' : 'not '}set for this client` };
  }
  return at(network?.subnets6[0], REASONS[reason]);
}

function iaOrigin(exchange: Exchange, { type: kind, iaid }: Ia, their: Ia | undefined, our: Ia | undefined): Origin {
  const { policy, network, host, leases, duid, reason } = exchange;
  const [grant] = exchange.ias.find(({ answer }) => answer.type === kind && answer.iaid === iaid)?.grants ?? [];
  const hasFixed = kind === 'pd' ? host?.fixedPrefixes6.length : host?.fixed6?.length;
  if (host && hasFixed) return fixedOrigin(host);
  const given = their?.leases.find(
    ({ address, validLifetime }) =>
      validLifetime > 0 && !our?.leases.some((each) => each.address === address && each.validLifetime > 0),
  );
  if (given) {
    const { address, length } = given;
    const range = policy.ranges6.find(address, address, (each) => each.kind === kind && each.length === length);
    const nearest = network?.pools6
      .filter((pool) => admits(pool, exchange))
      .flatMap(({ ranges }) => ranges)
      .find((each) => each.kind === kind);
    const home = (network && subnetOf(network, address)) ?? network?.subnets6[0];
    if (!range)
      return at(
        (kind === 'na' ? host : undefined) ?? nearest ?? home,
        `${prefixText(given)} is in no range, and is not fixed for this client`,
      );
    if (!admits(range.pool, exchange)) return closedPoolOrigin(range.pool, exchange);
    const holder = leases.overlapping({ address, length, kind });
    if (holder && isHeld(holder.state) && !isSameIa(holder, { kind, iaid, duid }))
      return at(range, `the leases have ${prefixText(given)} for another client, ${colonHex(holder.duid)}`);
    if (!grant) return at(range, REASONS[reason]);
  }
  return grant?.pool
    ? at(grant.pool, `the pool has room, and ${whyOpen(grant.pool, exchange)}`)
    : at(network?.subnets6[0], REASONS[reason]);
}
