import { classify } from '../../policy/classify.js';
import { formatAddress } from '../../wire/address.js';
import { Code } from '../../wire/option-codes.js';
import type { Exchange } from '../exchange.js';
import { isIgnoredUnderFailover } from '../failover/failover.js';
import { releaseLease } from '../steps/transitions.js';

/** RFC 2131 section 4.3.4. Only the hardware address that holds a lease can release it. */
export function answerRelease(exchange: Exchange): Exchange {
  classify(exchange);
  const { message, client } = exchange;
  if (message.options.has(Code.requestedAddress)) {
    exchange.log(`DHCPRELEASE from ${exchange.hardwareText} specified requested-address.`);
  }
  const stored = exchange.leases.get(message.ciaddr);
  const lease = stored?.hardware === client.hardware ? stored : undefined;
  if (lease && isIgnoredUnderFailover(exchange, lease.address)) return exchange;
  if (lease && lease.ends > exchange.now) releaseLease(exchange, lease, client);
  const requestLine = `DHCPRELEASE of ${formatAddress(message.ciaddr)} from ${exchange.describeSender(lease)}`;
  return exchange.conclude(lease ? 'released' : 'unknown-lease', `${requestLine} (${lease ? '' : 'not '}found)`);
}
