import { planRecords } from '../../engine/dns/plan.js';
import { type DnsPlan, type FqdnAnswer, recordsOf } from '../../engine/dns/records.js';
import { dnsStyleOf, settingOrDefault } from '../../policy/dns-settings.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { FqdnCode } from '../../wire/option-codes.js';
import type { Candidate, Exchange } from '../exchange.js';
import type { Lease } from '../leases/lease.js';
import { encodeFqdn } from '../packet/fqdn.js';
import { guardFor } from './dns-guard.js';
import { DNS_RULES } from './dns-rules.js';

const [NO, YES, UNKNOWN_RCODE] = ['\0', '\x01', '\xff'];

const reverseDomainIn = settingOrDefault(Parameter['ddns-rev-domainname']);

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
  const fqdn = client.optionsIn(policy.options.fqdn);
  return planRecords(evaluation, {
    address: lease.address,
    isFixed: candidate.fixedFor !== undefined,
    lifetime: lease.ends - exchange.now,
    held: DNS_RULES.isSameTenure(candidate.lease, lease) ? recordsOf(lease) : undefined,
    fqdn,
    declaredName: evaluation.isOn(Parameter['use-host-decl-names']) ? evaluation.host?.name : undefined,
    guardFor: (name) => guardFor(style, lease, name),
    reverseName() {
      const domain = reverseDomainIn(evaluation);
      return domain && `${formatAddress(lease.address).split('.').reverse().join('.')}.${domain}`;
    },
    encodeAnswer: (answer) => replyOption(answer, fqdn.get(FqdnCode.encoded) ?? NO),
    logError: (text) => exchange.log(text, 'error'),
  });
}

/** RFC 4702 section 4. */
const replyOption = ({ name, isByServer }: FqdnAnswer, encoded: Bytes): Bytes =>
  encodeFqdn(
    new Map([
      [FqdnCode.serverUpdate, isByServer ? YES : NO],
      [FqdnCode.noClientUpdate, isByServer ? YES : NO],
      [FqdnCode.encoded, encoded],
      [FqdnCode.rcode1, UNKNOWN_RCODE],
      [FqdnCode.rcode2, UNKNOWN_RCODE],
      [FqdnCode.fqdn, name],
    ]),
  );
