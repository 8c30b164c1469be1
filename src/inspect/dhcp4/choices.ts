import type { Decision } from '../../dhcp4/decision.js';
import type { Exchange } from '../../dhcp4/exchange.js';
import { isHolder } from '../../dhcp4/steps/find-lease.js';
import { fixedAddressesOf, fixedAddressOn, matchingHosts } from '../../dhcp4/steps/hosts.js';
import { admits } from '../../policy/classify.js';
import type { Host, Pool } from '../../policy/model.js';
import { formatAddress } from '../../wire/address.js';
import { Code } from '../../wire/option-codes.js';
import { whyClosed, whyOpen } from '../explanation.js';
import type { Explanation } from '../shapes.js';
import { readable, sourceOf } from '../text.js';
import { rangeText } from './addresses.js';

// Why the engine chose this host, this pool and this address.

export function explainAddress(exchange: Exchange, { reply, evaluation, pingMs }: Decision): string {
  const address = reply?.message.yiaddr ?? 0;
  const offer = `Offers ${formatAddress(address)}`;
  if (evaluation?.isStatic) return `${offer}, the fixed address of host ${readable(evaluation.host?.name ?? '')}.`;
  const lease = exchange.leases.get(address);
  const requested = exchange.addressOption(Code.requestedAddress);
  const refused =
    requested && formatAddress(requested) + (exchange.leases.isWithheld(requested) ? ', which is reserved' : '');
  let origin = refused ? `a free address, since it cannot have ${refused}` : 'the next free address';
  if (lease && isHolder(exchange.client, lease))
    origin = `which this client ${lease.state === 'active' ? 'holds now' : lease.ends > exchange.now ? 'has on offer' : 'had before'}`;
  else if (requested === address) origin = 'which the client asks for';
  else if (lease?.state === 'abandoned') origin = 'an abandoned address, since no other is left';
  return `${offer}, ${origin}${pingMs === undefined ? '' : ', unless it answers a ping'}.`;
}

export function explainHosts(exchange: Exchange, { evaluation }: Decision): Explanation['hosts'] {
  const { client, network } = exchange;
  const why = (host: Host): string => {
    const by =
      host.uid === client.uid
        ? 'client identifier'
        : host.hardware === client.hardware
          ? 'hardware address'
          : 'host-identifier';
    if (host === evaluation?.host || !evaluation) return `matches by ${by}`;
    if (!host.fixed || (network && fixedAddressOn(network, [host], exchange)))
      return `matches by ${by}, but another declaration comes first`;
    const lack =
      fixedAddressesOf(host, exchange).length > 0 ? 'is on another network' : 'is a name that does not resolve';
    return `matches by ${by}, but its fixed address ${lack}; it only makes the client known`;
  };
  const hosts = new Set([...matchingHosts(exchange), ...(evaluation?.host ? [evaluation.host] : [])]);
  return [...hosts].map((host) => ({
    name: readable(host.name),
    source: sourceOf(host.position),
    applies: host === evaluation?.host,
    why: why(host),
  }));
}

export function explainPools(exchange: Exchange, { evaluation, reply, reason }: Decision): Explanation['pools'] {
  const { client, leases, now, network, policy } = exchange;
  const address = reply?.message.yiaddr ?? Number(evaluation?.lease?.address ?? 0);
  const chosen = evaluation?.isStatic ? undefined : policy.ranges.find(address)?.pool;
  const why = (pool: Pool): string => {
    if (!admits(pool, exchange)) return whyClosed(pool, exchange);
    if (evaluation?.isStatic) return 'the client has a fixed address';
    const { size, free, backup } = leases.use(pool);
    const stock = `${free + backup} of ${size} free`;
    if (pool === chosen) return `${whyOpen(pool, exchange)}; ${stock}${reply ? '' : '; but the client is turned away'}`;
    if (free + backup === 0) return `it is full; ${stock}`;
    if (pool.failover && !chosen) return `failover keeps this server from giving its addresses (${reason}); ${stock}`;
    if (backup === 0 && (leases.longestFree(pool)?.ends ?? 0) > now)
      return `its free addresses are all on offer; ${stock}`;
    const lease = leases.get(address);
    if (!chosen) return `it is open to this client; ${stock}`;
    if (exchange.addressOption(Code.requestedAddress) === address || (lease && isHolder(client, lease)))
      return `the client has a claim to an address in another pool; ${stock}`;
    return `another pool comes first, or has an address that has been idle longer; ${stock}`;
  };
  return (network?.pools ?? []).map((pool) => ({
    ranges: pool.ranges.map(rangeText),
    source: sourceOf(pool.position),
    taken: pool === chosen && reply !== undefined,
    why: why(pool),
  }));
}
