import { isAvailable } from '../leases/lease.js';
import { Evaluation } from '../policy/evaluation.js';
import type { Network, Pool } from '../policy/model.js';
import { Parameter } from '../policy/parameter-slots.js';
import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { MessageType } from '../wire/message.js';
import { Code } from '../wire/option-codes.js';
import { admits } from './classify.js';
import type { Exchange } from './exchange.js';
import type { Candidate } from './find-lease.js';
import { isOwnClient } from './load-balance.js';
import { serverIdentifier } from './reply.js';
import { mayGive, partnersShare, type Standing } from './standing.js';

// Whether a server under failover answers at all. Each test that holds has concluded the exchange.

export function isSilent(exchange: Exchange, standing: Standing | undefined, heard: Bytes): boolean {
  if (!standing?.silence) return false;
  exchange.conclude('not-responding', `${heard}: not responding (${standing.silence})`);
  return true;
}

/** For a RELEASE or a DECLINE. */
export function isIgnored(exchange: Exchange, address: Address): boolean {
  const silence = exchange.standingAt(address)?.silence;
  if (!silence) return false;
  const name = exchange.policy.ranges.find(address)?.pool.failover?.declaration.name;
  exchange.conclude('not-responding', `${name}: ignored (${silence})`);
  return true;
}

/** Only pools that admit the client count: the partner could give it no other address. */
export const partnerHasLeases = (exchange: Exchange, network: Network): boolean =>
  network.pools.some((pool) => {
    const standing = exchange.standingIn(pool);
    return standing && partnersShare(exchange.leases.use(pool), standing.role) > 0 && admits(pool, exchange);
  });

function secondsTrying({ message: { secs }, policy }: Exchange): number {
  const isSwapped = secs > 255 && (secs & 255) === 0 && policy.globals.isOn(Parameter['check-secs-byte-order']);
  return isSwapped ? secs >> 8 : secs;
}

/** For a DISCOVER or a BOOTP request. */
export function isLeftToPartner(exchange: Exchange, pool: Pool, heard: Bytes): boolean {
  const standing = exchange.standingIn(pool);
  if (isSilent(exchange, standing, heard)) return true;
  const patience = standing?.isCooperating ? standing.loadBalanceMaxSeconds : 0;
  if (!standing || patience === 0 || secondsTrying(exchange) > patience || isOwnClient(standing, exchange.client))
    return false;
  const remark = `load balance to peer ${pool.failover?.declaration.name}`;
  const isBootp = exchange.client.type === MessageType.BOOTP;
  const isLeft = isBootp || partnerHasLeases(exchange, pool.network);
  if (isLeft) exchange.conclude('load-balanced', `${heard}: ${remark}`, isBootp ? 'info' : 'debug');
  else exchange.log(`${heard}: cancel ${remark} - no free leases`, 'debug');
  return isLeft;
}

/** For a REQUEST, which load balancing does not apply to. */
export function isWithheld(exchange: Exchange, { lease, pool, subnet }: Candidate, heard: Bytes): boolean {
  const standing = exchange.standingIn(pool);
  if (isSilent(exchange, standing, heard)) return true;
  if (!standing || lease.state === 'reset') return false;
  if (!mayGive(standing, lease, exchange.now)) {
    if (isAvailable(lease)) exchange.conclude('owned-by-peer', `${heard}: lease owned by peer`, 'debug');
    else exchange.conclude('in-transition', `${heard}: lease in transition state ${lease.state}`, 'debug');
    return true;
  }
  const chosen = exchange.addressOption(Code.serverIdentifier);
  if (!chosen || !exchange.policy.globals.isOn(Parameter['server-id-check'])) return false;
  // The statements run again if the request is answered, so what they do now is dropped.
  const { policy, environment, now } = exchange;
  const evaluation = new Evaluation({ policy, environment, now, effects: [] }, exchange.client);
  evaluation.run(subnet.scope);
  evaluation.run(pool?.scope, pool?.scope.parent);
  if (chosen === serverIdentifier(exchange, evaluation)) return false;
  exchange.conclude('not-our-server-id', `${heard}: not our server id`, 'debug');
  return true;
}
