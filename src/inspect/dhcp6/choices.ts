import type { Grant, IaOutcome } from '../../dhcp6/decision.js';
import { type Exchange, subnetOf } from '../../dhcp6/exchange.js';
import { isSameIa } from '../../dhcp6/leases/lease.js';
import type { Ia } from '../../dhcp6/packet/ia.js';
import { statusName, statusOf } from '../../dhcp6/packet/status.js';
import { matchingHosts } from '../../dhcp6/steps/hosts.js';
import { qualifiedName } from '../../language/option-registry.js';
import { admits } from '../../policy/classify.js';
import type { Host, Pool6 } from '../../policy/model.js';
import { UNSPECIFIED6 } from '../../wire/address6.js';
import { whyClosed, whyOpen } from '../explanation.js';
import type { Explanation, IaAnswer } from '../shapes.js';
import { amountText } from '../terms.js';
import { readable, sourceOf } from '../text.js';
import { prefixText, rangeText } from './addresses.js';
import { duidOf } from './hosts.js';

// Why the engine chose this host, these pools and these addresses.

export function showIa({ type, iaid, t1, t2, leases, options }: Ia, why: (address: string) => string): IaAnswer {
  const shown = leases.map(({ preferredLifetime, validLifetime, ...prefix }) => ({
    address: prefixText(prefix),
    preferredLifetime,
    validLifetime,
    why: why(prefix.address),
  }));
  return { type, iaid, status: statusName(statusOf(options).code), t1, t2, leases: shown };
}

function originOf(exchange: Exchange, { asked }: IaOutcome, { lease, isFixed, isReused }: Grant): string {
  const noun = lease.kind === 'pd' ? 'prefix' : 'address';
  if (isFixed) return `the fixed ${noun} of host ${readable(exchange.host?.name ?? '')}`;
  if (isReused) return 'which this client holds now, for what is left of its lease (dhcp-cache-threshold)';
  const stored = exchange.leases.get(lease.address);
  if (stored && isSameIa(stored, lease))
    return `which this client ${stored.state === 'active' ? 'holds now' : 'had before'}`;
  if (asked.leases.some(({ address }) => address === lease.address)) return 'which the client asks for';
  const wish = asked.leases.find(({ address }) => address !== UNSPECIFIED6);
  return wish ? `a free ${noun}, since it cannot have ${prefixText(wish)}` : `a free ${noun}`;
}

export const explainIas = (exchange: Exchange): IaAnswer[] =>
  exchange.ias.map((outcome) =>
    showIa(outcome.answer, (address) => {
      const grant = outcome.grants.find(({ lease }) => lease.address === address);
      return grant ? originOf(exchange, outcome, grant) : 'which the client must stop using';
    }),
  );

export function explainHosts(exchange: Exchange): Explanation['hosts'] {
  const { network, client, duid, policy } = exchange;
  const by = (host: Host): string => {
    if (duidOf(host) === duid) return 'DUID';
    if (host.identifier && policy.hosts.withIdentifier(client).includes(host))
      return `${qualifiedName(host.identifier.option)}${host.identifier.relays > 0 ? ' of a relay' : ''}`;
    return host.hardware ? 'hardware address' : 'an identifier that it shares with another host';
  };
  const objection = (host: Host): string => {
    // Some messages are answered without a look at the hosts.
    if (host === exchange.host || !client.known) return '';
    if (!host.fixed6 || host.fixed6.some((address) => network && subnetOf(network, address)))
      return ', but another declaration comes first';
    return `, but its fixed address is ${host.fixed6.length > 0 ? 'on another link' : 'IPv4'}; it only makes the client known`;
  };
  return matchingHosts(exchange).map((host) => ({
    name: readable(host.name),
    source: sourceOf(host.position),
    applies: host === exchange.host,
    why: `matches by ${by(host)}${objection(host)}`,
  }));
}

function whyPassedOver(exchange: Exchange, pool: Pool6, { grants, passedOver, asked }: IaOutcome): string {
  const tried = passedOver.find((each) => each.pool === pool)?.why;
  const [grant] = grants;
  if (grant?.isFixed) return `the client has a fixed ${asked.type === 'pd' ? 'prefix' : 'address'}`;
  if (tried === 'full') return 'it is full';
  const wished = asked.leases[0]?.length;
  if (tried === 'other-length') return `its prefixes do not suit the wish for a /${wished} (prefix-length-mode)`;
  if (!grant) return whyOpen(pool, exchange);
  const stored = exchange.leases.get(grant.lease.address);
  const isClaimed =
    (stored && isSameIa(stored, grant.lease)) || asked.leases.some(({ address }) => address === grant.lease.address);
  return isClaimed ? 'the client has a claim in another pool' : 'another pool comes first';
}

/** Each pool of the link, once for each type of IA that is asked for and that it has ranges for. */
export function explainPools(exchange: Exchange): Explanation['pools'] {
  const { network, ias, leases } = exchange;
  return (network?.pools6 ?? []).flatMap((pool) =>
    [...new Set(ias.map(({ asked }) => asked.type))].flatMap((type) => {
      const ranges = pool.ranges.filter(({ kind }) => kind === type);
      const outcomes = ias.filter(({ asked }) => asked.type === type);
      if (ranges.length === 0 || !outcomes[0]) return [];
      const taken = outcomes.some(({ grants }) => grants.some((grant) => grant.pool === pool));
      const { size, active, abandoned } = leases.use(ranges);
      const stock = `${active + abandoned} of ${amountText(size)} used`;
      const verdict = taken ? whyOpen(pool, exchange) : whyPassedOver(exchange, pool, outcomes[0]);
      const why = taken || admits(pool, exchange) ? `${verdict}; ${stock}` : whyClosed(pool, exchange);
      return { ranges: ranges.map(rangeText), source: sourceOf(pool.position), taken, why };
    }),
  );
}
