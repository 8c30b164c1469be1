import { isAvailable } from '../../leases/record.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { Network, Pool } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import type { Exchange } from '../exchange.js';
import { MessageType } from '../packet/message.js';
import { serverIdentifier } from '../reply/reply.js';
import { admits } from '../steps/classify.js';
import type { Candidate } from '../steps/find-lease.js';
import { isOwnClient } from './load-balance.js';
import { type FailoverRules, mayGive, partnersShare } from './rules.js';

// Whether a server under failover answers at all. Each test that holds has concluded the exchange.

export function isSilent(exchange: Exchange, failoverRules: FailoverRules | undefined, requestLine: Bytes): boolean {
  if (!failoverRules?.silence) return false;
  exchange.conclude('not-responding', `${requestLine}: not responding (${failoverRules.silence})`);
  return true;
}

/** For a RELEASE or a DECLINE. */
export function isIgnored(exchange: Exchange, address: Address): boolean {
  const silence = exchange.failoverRulesAt(address)?.silence;
  if (!silence) return false;
  const name = exchange.policy.ranges.find(address)?.pool.failover?.declaration.name;
  exchange.conclude('not-responding', `${name}: ignored (${silence})`);
  return true;
}

/** Only pools that admit the client count: the partner could give it no other address. */
export const partnerHasLeases = (exchange: Exchange, network: Network): boolean =>
  network.pools.some((pool) => {
    const failoverRules = exchange.failoverRulesIn(pool);
    return failoverRules && partnersShare(exchange.leases.use(pool), failoverRules.role) > 0 && admits(pool, exchange);
  });

function secondsTrying({ message: { secs }, policy }: Exchange): number {
  const isSwapped = secs > 255 && (secs & 255) === 0 && policy.globals.isOn(Parameter['check-secs-byte-order']);
  return isSwapped ? secs >> 8 : secs;
}

/** For a DISCOVER or a BOOTP request. */
export function isLeftToPartner(exchange: Exchange, pool: Pool, requestLine: Bytes): boolean {
  const failoverRules = exchange.failoverRulesIn(pool);
  if (isSilent(exchange, failoverRules, requestLine)) return true;
  const patience = failoverRules?.isCooperating ? failoverRules.loadBalanceMaxSeconds : 0;
  if (
    !failoverRules ||
    patience === 0 ||
    secondsTrying(exchange) > patience ||
    isOwnClient(failoverRules, exchange.client)
  )
    return false;
  const remark = `load balance to peer ${pool.failover?.declaration.name}`;
  const isBootp = exchange.client.type === MessageType.BOOTP;
  const isLeft = isBootp || partnerHasLeases(exchange, pool.network);
  if (isLeft) exchange.conclude('load-balanced', `${requestLine}: ${remark}`, isBootp ? 'info' : 'debug');
  else exchange.log(`${requestLine}: cancel ${remark} - no free leases`, 'debug');
  return isLeft;
}

/** For a REQUEST, which load balancing does not apply to. */
export function isWithheld(exchange: Exchange, { lease, pool, subnet }: Candidate, requestLine: Bytes): boolean {
  const failoverRules = exchange.failoverRulesIn(pool);
  if (isSilent(exchange, failoverRules, requestLine)) return true;
  if (!failoverRules || lease.state === 'reset') return false;
  if (!mayGive(failoverRules, lease, exchange.now)) {
    if (isAvailable(lease)) exchange.conclude('owned-by-peer', `${requestLine}: lease owned by peer`, 'debug');
    else exchange.conclude('in-transition', `${requestLine}: lease in transition state ${lease.state}`, 'debug');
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
  exchange.conclude('not-our-server-id', `${requestLine}: not our server id`, 'debug');
  return true;
}
