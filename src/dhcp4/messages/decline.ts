import { Flag } from '../../language/grammar/option-values.js';
import { classify, runClassScopes } from '../../policy/classify.js';
import { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { Code } from '../../wire/option-codes.js';
import type { Exchange } from '../exchange.js';
import { isIgnoredUnderFailover } from '../failover/failover.js';
import { dynamicCandidate, isHolder } from '../steps/find-lease.js';
import { abandonLease } from '../steps/transitions.js';

/** RFC 2131 section 4.3.3. */
export function answerDecline(exchange: Exchange): Exchange {
  classify(exchange);
  const { client } = exchange;
  const address = exchange.addressOption(Code.requestedAddress);
  if (address === undefined) return exchange.conclude('incomplete');
  const declined = dynamicCandidate(exchange, address);
  exchange.requestLine = `DHCPDECLINE of ${formatAddress(address)} from ${exchange.describeSender(declined?.lease)}`;
  const evaluation = new Evaluation(exchange, client);
  evaluation.run(declined?.subnet.scope);
  runClassScopes(evaluation, declined?.subnet.scope);

  const flag = evaluation.byte(Parameter.declines) ?? Flag.on;
  if (flag === Flag.ignore) return exchange.conclude('declines-denied');
  if (flag !== Flag.on) return exchange.drop('declines-denied', 'ignored');
  if (!declined) return exchange.drop('unknown-lease', 'not found');
  if (isIgnoredUnderFailover(exchange, address)) return exchange;
  const { lease } = declined;
  // Only its holder may decline an active lease: the address can be reclaimed at once, and two clients would have it.
  if (lease.state === 'active' && lease.hardware !== client.hardware && !isHolder(client, lease))
    return exchange.drop('unavailable', 'ignored');
  abandonLease(exchange, lease, 'declined.');
  return exchange.conclude('declined', `${exchange.requestLine}: abandoned`);
}
