import { formatAddress6 } from '../../wire/address6.js';
import type { Exchange } from '../exchange.js';
import { takeBack } from '../steps/give-back.js';
import { abandonLease } from '../steps/transitions.js';
import { acceptForThisServer } from '../steps/validate.js';

/** RFC 8415 section 18.3.8. A declined address goes to no other client. A prefix cannot be declined. */
export function answerDecline(exchange: Exchange): void {
  const ias = acceptForThisServer(exchange)?.filter(({ type }) => type !== 'pd');
  if (!ias) return;
  const { leases, duidText } = exchange;
  takeBack(exchange, ias, {
    reason: 'declined',
    bound(_type, named, lease) {
      const address = formatAddress6(named.address);
      exchange.log(`Client ${duidText} reports address ${address} is already in use by another host!`, 'error');
      // A lease that has ended is held again, unless something else has its address by now.
      if (lease && (lease.state === 'active' || (leases.room > 0 && !leases.overlapping(lease))))
        abandonLease(exchange, lease);
    },
    unbound: (_type, { address }) =>
      exchange.log(`Client ${duidText} declines address ${formatAddress6(address)}, which is not offered to it.`),
  });
}
