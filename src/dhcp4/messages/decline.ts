import { Flag } from '../../language/grammar/option-values.js';
import { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { Code } from '../../wire/option-codes.js';
import type { Exchange } from '../exchange.js';
import { isIgnored } from '../failover/failover.js';
import { dynamicCandidate, isHolder } from '../steps/find-lease.js';
import { runClassScopes } from '../steps/scopes.js';
import { abandonLease } from '../steps/transitions.js';

/** RFC 2131 section 4.3.3. */
export function answerDecline(exchange: Exchange): Exchange {
  const { client } = exchange;
  const address = exchange.addressOption(Code.requestedAddress);
  if (address === undefined) return exchange.conclude('incomplete');
  const declined = dynamicCandidate(exchange, address);
  const requestLine = `DHCPDECLINE of ${formatAddress(address)} from ${exchange.describeSender(declined?.lease)}`;
  const evaluation = new Evaluation(exchange, client);
  evaluation.run(declined?.subnet.scope);
  runClassScopes(evaluation, exchange, declined?.subnet.scope);

  const flag = evaluation.byte(Parameter.declines) ?? Flag.on;
  if (flag !== Flag.on)
    return exchange.conclude('declines-denied', flag === Flag.ignore ? undefined : `${requestLine}: ignored`);
  if (!declined) return exchange.conclude('unknown-lease', `${requestLine}: not found`);
  if (isIgnored(exchange, address)) return exchange;
  const { lease } = declined;
  // An abandoned address can be reclaimed at once. Were a stranger believed, two clients could then hold it.
  if (lease.state === 'active' && lease.hardware !== client.hardware && !isHolder(client, lease)) {
    return exchange.conclude('unavailable', `${requestLine}: ignored`);
  }
  abandonLease(exchange, lease, 'declined.');
  return exchange.conclude('declined', `${requestLine}: abandoned`);
}
