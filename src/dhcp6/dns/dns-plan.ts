// biome-ignore lint/correctness/noNodejsModules: the byte order is a constant
import { endianness } from 'node:os';
import { IdentifierType, interimGuard, standardGuard } from '../../engine/dns/guard.js';
import { planRecords } from '../../engine/dns/plan.js';
import { type DnsPlan, type FqdnAnswer, type Guard, recordsOf } from '../../engine/dns/records.js';
import { NEVER } from '../../language/dates.js';
import { type DnsStyle, dnsStyleOf } from '../../policy/dns-settings.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Address6 } from '../../wire/address6.js';
import { type Bytes, uint8, uint32 } from '../../wire/bytes.js';
import { encodeDomainNames, isDomainName } from '../../wire/domain-names.js';
import type { Ia, Lease6 } from '../leases/lease.js';
import { Code } from '../packet/option-codes.js';
import type { Candidate } from '../steps/choose.js';
import { DNS_RULES } from './dns-rules.js';

/** The S and O flags of RFC 4704 section 4.1. ISC dhcpd sets both whenever it adds the AAAA record itself. */
const BY_SERVER = 3;

/**
 * What a lease that is being committed means for DNS (RFC 4704). It also supplies the reply's FQDN option.
 * Undefined to leave DNS alone.
 */
export function planDns(
  evaluation: Evaluation,
  lease: Lease6,
  { own, pool }: Pick<Candidate, 'own' | 'pool'>,
): DnsPlan | undefined {
  const { policy, effects } = evaluation.context;
  const style = dnsStyleOf(policy);
  if (!style || lease.kind === 'pd') return undefined;
  if (!pool && !evaluation.isOn(Parameter['update-static-leases'])) return undefined;
  const plan = planRecords(evaluation, {
    address: lease.address,
    isFixed: !pool,
    lifetime: pool ? lease.preferred : NEVER,
    held: own && DNS_RULES.isSameTenure(own, lease) ? recordsOf(own) : undefined,
    fqdn: evaluation.client?.optionsIn(policy.options.fqdn) ?? new Map(),
    declaredName: undefined,
    guardFor: (name) => guardFor(style, lease, name),
    reverseName: () => reverseNameOf(lease.address),
    encodeAnswer,
    logError: (text) => effects.push({ kind: 'log', level: 'error', text }),
  });
  const option = policy.options.dhcp6.byCode.get(Code.clientFqdn);
  if (option && plan?.fqdnOption !== undefined) evaluation.supplied.set(option.slot, plan.fqdnOption);
  return plan;
}

/** The interim style hashes ISC dhcpd's key of the IA, which has the IAID in the machine's byte order. */
function guardFor(style: DnsStyle, { iaid, duid }: Ia, name: Bytes): Guard {
  if (style === 'standard') return standardGuard(IdentifierType.duid, duid, name);
  const bytes = [...uint32(iaid)];
  return interimGuard(IdentifierType.duid, (endianness() === 'LE' ? bytes.reverse() : bytes).join('') + duid);
}

const reverseNameOf = (address: Address6): Bytes =>
  `${[...Buffer.from(address, 'latin1').toString('hex')].reverse().join('.')}.ip6.arpa.`;

/** RFC 4704 section 6. A client's own name may be one that cannot be encoded again. */
const encodeAnswer = ({ name, isByServer }: FqdnAnswer): Bytes =>
  uint8(isByServer ? BY_SERVER : 0) + (isDomainName(name) ? encodeDomainNames([name], false) : '');
