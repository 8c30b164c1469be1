import { isAvailable } from '../../leases/record.js';
import { admits } from '../../policy/classify.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { Network } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Address } from '../../wire/address.js';
import { Code } from '../../wire/option-codes.js';
import type { Candidate, Exchange } from '../exchange.js';
import { MessageType } from '../packet/message.js';
import { serverIdentifier } from '../reply/reply.js';
import { runSubnetScopes } from '../steps/scopes.js';
import { isOwnClient } from './load-balance.js';
import { type FailoverRules, mayGive, partnersFreeCount } from './rules.js';

// Whether a server under failover answers at all. A test that returns true has dropped the request.

export function isNotResponding(exchange: Exchange, failoverRules: FailoverRules | undefined): boolean {
  if (!failoverRules?.silence) return false;
  exchange.drop('not-responding', `not responding (${failoverRules.silence})`);
  return true;
}

/** For a RELEASE or a DECLINE. */
export function isIgnoredUnderFailover(exchange: Exchange, address: Address): boolean {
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
    return (
      failoverRules && partnersFreeCount(exchange.leases.use(pool), failoverRules.role) > 0 && admits(pool, exchange)
    );
  });

function secondsTrying({ message: { secs }, policy }: Exchange): number {
  const isSwapped = secs > 255 && (secs & 255) === 0 && policy.globals.isOn(Parameter['check-secs-byte-order']);
  return isSwapped ? secs >> 8 : secs;
}

/** For a DISCOVER or a BOOTP request. */
export function isLeftToPartner(exchange: Exchange, { pool }: Candidate): boolean {
  const failoverRules = exchange.failoverRulesIn(pool);
  if (!pool || !failoverRules) return false;
  if (isNotResponding(exchange, failoverRules)) return true;
  const maxSeconds = failoverRules.isCooperating ? failoverRules.loadBalanceMaxSeconds : 0;
  if (maxSeconds === 0 || secondsTrying(exchange) > maxSeconds) return false;
  if (isOwnClient(failoverRules, exchange.client)) return false;
  const remark = `load balance to peer ${pool.failover?.declaration.name}`;
  const isBootp = exchange.client.type === MessageType.BOOTP;
  const isBalanced = isBootp || partnerHasLeases(exchange, pool.network);
  if (isBalanced) exchange.drop('load-balanced', remark, isBootp ? 'info' : 'debug');
  else exchange.log(`${exchange.requestLine}: cancel ${remark} - no free leases`, 'debug');
  return isBalanced;
}

/** For a REQUEST, which load balancing does not apply to. */
export function failoverDropsRequest(exchange: Exchange, { lease, pool, subnet }: Candidate): boolean {
  const failoverRules = exchange.failoverRulesIn(pool);
  if (isNotResponding(exchange, failoverRules)) return true;
  if (!failoverRules || lease.state === 'reset') return false;
  if (!mayGive(failoverRules, lease, exchange.now)) {
    if (isAvailable(lease)) exchange.drop('owned-by-peer', 'lease owned by peer', 'debug');
    else exchange.drop('in-transition', `lease in transition state ${lease.state}`, 'debug');
    return true;
  }
  const chosen = exchange.addressOption(Code.serverIdentifier);
  if (!chosen || !exchange.policy.globals.isOn(Parameter['server-id-check'])) return false;
  // The statements run again if the request is answered, so what they do now is dropped.
  const { policy, environment, now } = exchange;
  const evaluation = new Evaluation({ policy, environment, now, effects: [] }, exchange.client);
  runSubnetScopes(evaluation, subnet.scope, pool);
  if (chosen === serverIdentifier(exchange, evaluation)) return false;
  exchange.drop('not-our-server-id', 'not our server id', 'debug');
  return true;
}
