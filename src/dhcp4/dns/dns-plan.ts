import { Flag } from '../../language/grammar/option-values.js';
import { dnsStyleOf, settingOrDefault } from '../../policy/dns-settings.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { type Bytes, escapeUnprintable, untilNul } from '../../wire/bytes.js';
import { isDomainName } from '../../wire/domain-names.js';
import { FqdnCode } from '../../wire/option-codes.js';
import type { Exchange } from '../exchange.js';
import type { Lease } from '../leases/lease.js';
import { encodeFqdn } from '../packet/fqdn.js';
import type { Candidate } from '../steps/find-lease.js';
import { guardFor } from './dns-guard.js';
import { type DnsPlan, isSameTenure, isSuperseded, type Records, recordsOf } from './dns-update.js';

const MAX_DEFAULT_TTL = 3600;
/** RFC 2181 section 8. */
const MAX_TTL = 2 ** 31 - 1;
const [NO, YES, UNKNOWN_RCODE] = ['\0', '\x01', '\xff'];

const hostNameIn = settingOrDefault(Parameter['ddns-hostname']);
const domainIn = settingOrDefault(Parameter['ddns-domainname']);
const reverseDomainIn = settingOrDefault(Parameter['ddns-rev-domainname']);

/** Option 81 of the request, by sub-option. Empty if there is none. */
type Fqdn = ReadonlyMap<number, Bytes>;

/** What a lease that is being committed means for DNS (RFC 4702 and 4703). Undefined to leave DNS alone. */
export function planDns(
  exchange: Exchange,
  candidate: Candidate,
  lease: Lease,
  evaluation: Evaluation,
): DnsPlan | undefined {
  const { policy, client } = exchange;
  const style = dnsStyleOf(policy);
  if (!style) return undefined;
  evaluation.lease = lease;
  if (!evaluation.isOn(Parameter['ddns-updates'], true)) return undefined;
  const fqdn = client.optionsIn(policy.options.fqdn);
  const isFixed = candidate.fixedFor !== undefined;
  const isForward = !updatesItself(fqdn, evaluation);
  if (isForward && !evaluation.isOn(Parameter['do-forward-updates'], true)) return undefined;
  if (isForward && isFixed && !evaluation.isOn(Parameter['update-static-leases'])) return undefined;

  const { address } = lease;
  const held = isSameTenure(candidate.lease, lease) ? recordsOf(lease) : undefined;
  const name = isForward ? nameFromConfig(evaluation) : fqdn.get(FqdnCode.fqdn);
  if (!name || !isUsable(exchange, name, 'fwd')) {
    // The PTR record of a client that named itself lasts as long as its lease.
    if (held && !held.isForward) return undefined;
    return { fqdnOption: undefined, update: held !== undefined, address, isFixed, wanted: undefined };
  }
  const wanted = {
    name,
    isForward,
    guard: isForward ? guardFor(style, lease, name) : undefined,
    reverseName: reverseNameOf(exchange, lease, evaluation),
    ttl: timeToLive(lease.ends - exchange.now, evaluation),
  };
  const update = isOutOfDate(held, wanted, evaluation);
  return { fqdnOption: replyOption(fqdn, wanted, evaluation), update, address, isFixed, wanted };
}

/** Some clients offer to update a name that has no domain. They are not believed. */
const updatesItself = (fqdn: Fqdn, evaluation: Evaluation): boolean =>
  fqdn.get(FqdnCode.serverUpdate) === NO &&
  fqdn.has(FqdnCode.domainname) &&
  evaluation.isOn(Parameter['client-updates'], true);

function nameFromConfig(evaluation: Evaluation): Bytes | undefined {
  const declared = evaluation.isOn(Parameter['use-host-decl-names']) ? evaluation.host?.name : undefined;
  const host = untilNul(hostNameIn(evaluation) ?? '') || declared;
  const domain = untilNul(domainIn(evaluation) ?? '');
  return host && domain ? `${host}.${domain}` : undefined;
}

function isUsable(exchange: Exchange, name: Bytes, kind: 'fwd' | 'rev'): boolean {
  // A client called * would answer for every unused name of its domain.
  const fault = !isDomainName(name) ? 'not a domain name' : name.startsWith('*.') ? 'a wildcard' : undefined;
  if (fault) exchange.log(`Unable to build name for ${kind} update: ${escapeUnprintable(name)} is ${fault}`, 'error');
  return !fault;
}

function reverseNameOf(exchange: Exchange, { address }: Lease, evaluation: Evaluation): Bytes | undefined {
  const domain = evaluation.isOn(Parameter['do-reverse-updates'], true) && reverseDomainIn(evaluation);
  if (!domain) return undefined;
  const name = `${formatAddress(address).split('.').reverse().join('.')}.${domain}`;
  return isUsable(exchange, name, 'rev') ? name : undefined;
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

/** RFC 4702 section 4. */
function replyOption(fqdn: Fqdn, { name, isForward }: Records, evaluation: Evaluation): Bytes | undefined {
  if (fqdn.size === 0 || !evaluation.isOn(Parameter['fqdn-reply'], true)) return undefined;
  // With `ignore client-updates`, the client is left to believe that its own name is its to update.
  const isHumoured =
    evaluation.byte(Parameter['client-updates']) === Flag.ignore && fqdn.get(FqdnCode.serverUpdate) === NO;
  const told = isHumoured ? fqdn.get(FqdnCode.fqdn) : name;
  if (!told) return undefined;
  const byServer = isForward && !isHumoured ? YES : NO;
  return encodeFqdn(
    new Map([
      [FqdnCode.serverUpdate, byServer],
      [FqdnCode.noClientUpdate, byServer],
      [FqdnCode.encoded, fqdn.get(FqdnCode.encoded) ?? NO],
      [FqdnCode.rcode1, UNKNOWN_RCODE],
      [FqdnCode.rcode2, UNKNOWN_RCODE],
      [FqdnCode.fqdn, told],
    ]),
  );
}
