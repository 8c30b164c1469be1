import { Flag } from '../../language/grammar/option-values.js';
import type { LeaseKey } from '../../leases/record.js';
import { settingOrDefault } from '../../policy/dns-settings.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { type Bytes, escapeUnprintable, untilNul } from '../../wire/bytes.js';
import { isDomainName } from '../../wire/domain-names.js';
import { FqdnCode } from '../../wire/option-codes.js';
import { type DnsPlan, type FqdnAnswer, type Guard, isSuperseded, type Records } from './records.js';

const MAX_DEFAULT_TTL = 3600;
/** RFC 2181 section 8. */
const MAX_TTL = 2 ** 31 - 1;
const NO = '\0';

const hostNameIn = settingOrDefault(Parameter['ddns-hostname']);
const domainIn = settingOrDefault(Parameter['ddns-domainname']);

/** The request's FQDN option, by the sub-options of dhcp-options(5). Empty if there is none. */
type Fqdn = ReadonlyMap<number, Bytes>;

/** An address that is being committed, as its protocol describes it. */
export interface Commitment {
  readonly address: LeaseKey;
  readonly isFixed: boolean;
  /** In seconds. The records live for half of it. */
  readonly lifetime: number;
  /** What DNS already has for this client and address. */
  readonly held: Records | undefined;
  readonly fqdn: Fqdn;
  /** The host name to use if nothing else gives one. */
  readonly declaredName: Bytes | undefined;
  guardFor(name: Bytes): Guard;
  reverseName(): Bytes | undefined;
  encodeAnswer(answer: FqdnAnswer): Bytes;
  logError(text: Bytes): void;
}

/** Which records the address should have, and who adds them (RFC 4703). Undefined to leave DNS alone. */
export function planRecords(evaluation: Evaluation, commitment: Commitment): DnsPlan | undefined {
  const { address, isFixed, held, fqdn } = commitment;
  if (!evaluation.isOn(Parameter['ddns-updates'], true)) return undefined;
  const isForward = !updatesItself(fqdn, evaluation);
  if (isForward && !evaluation.isOn(Parameter['do-forward-updates'], true)) return undefined;
  if (isForward && isFixed && !evaluation.isOn(Parameter['update-static-leases'])) return undefined;

  const name = isForward ? nameFromConfig(evaluation, commitment) : fqdn.get(FqdnCode.fqdn);
  if (!name || !isUsable(commitment, name, 'fwd')) {
    // The PTR record of a client that named itself lasts as long as its lease.
    if (held && !held.isForward) return undefined;
    return { fqdnOption: undefined, update: held !== undefined, address, isFixed, wanted: undefined };
  }
  const wanted = {
    name,
    isForward,
    guard: isForward ? commitment.guardFor(name) : undefined,
    reverseName: reverseNameOf(evaluation, commitment),
    ttl: timeToLive(commitment.lifetime, evaluation),
  };
  const update = isOutOfDate(held, wanted, evaluation);
  const answer = answerTo(fqdn, wanted, evaluation);
  return { fqdnOption: answer && commitment.encodeAnswer(answer), update, address, isFixed, wanted };
}

/** Some clients offer to update a name that has no domain. They are not believed. */
const updatesItself = (fqdn: Fqdn, evaluation: Evaluation): boolean =>
  fqdn.get(FqdnCode.serverUpdate) === NO &&
  fqdn.has(FqdnCode.domainname) &&
  evaluation.isOn(Parameter['client-updates'], true);

function nameFromConfig(evaluation: Evaluation, { declaredName }: Commitment): Bytes | undefined {
  const host = untilNul(hostNameIn(evaluation) ?? '') || declaredName;
  const domain = untilNul(domainIn(evaluation) ?? '');
  return host && domain ? `${host}.${domain}` : undefined;
}

function isUsable({ logError }: Commitment, name: Bytes, kind: 'fwd' | 'rev'): boolean {
  // A client called * would answer for every unused name of its domain.
  const fault = !isDomainName(name) ? 'not a domain name' : name.startsWith('*.') ? 'a wildcard' : undefined;
  if (fault) logError(`Unable to build name for ${kind} update: ${escapeUnprintable(name)} is ${fault}`);
  return !fault;
}

function reverseNameOf(evaluation: Evaluation, commitment: Commitment): Bytes | undefined {
  const name = evaluation.isOn(Parameter['do-reverse-updates'], true) && commitment.reverseName();
  return name && isUsable(commitment, name, 'rev') ? name : undefined;
}

function timeToLive(leaseSeconds: number, evaluation: Evaluation): number {
  const usual = Math.min(Math.max(0, Math.floor(leaseSeconds / 2)), MAX_DEFAULT_TTL);
  return Math.min(evaluation.uint32(Parameter['ddns-ttl']) ?? usual, MAX_TTL);
}

function isOutOfDate(held: Records | undefined, wanted: Records, evaluation: Evaluation): boolean {
  if (held && isSuperseded(held, wanted)) return true;
  if (!wanted.isForward && !wanted.reverseName) return false;
  const isDone = held?.name === wanted.name && (held.isForward || !wanted.isForward);
  return !isDone || !evaluation.isOn(Parameter['update-optimization'], true);
}

function answerTo(fqdn: Fqdn, { name, isForward }: Records, evaluation: Evaluation): FqdnAnswer | undefined {
  if (fqdn.size === 0 || !evaluation.isOn(Parameter['fqdn-reply'], true)) return undefined;
  // With `ignore client-updates`, the client is left to believe that its own name is its to update.
  const isHumoured =
    evaluation.byte(Parameter['client-updates']) === Flag.ignore && fqdn.get(FqdnCode.serverUpdate) === NO;
  const told = isHumoured ? fqdn.get(FqdnCode.fqdn) : name;
  return told ? { name: told, isByServer: isForward && !isHumoured } : undefined;
}
