import { isEnded, type Lease } from '../leases/lease.js';
import { BOOTREQUEST, MessageType, messageTypeName } from '../wire/message.js';
import { Code } from '../wire/option-codes.js';
import { answerBootp } from './bootp.js';
import { classify } from './classify.js';
import type { Decision, Request, Site } from './decision.js';
import { answerDecline } from './decline.js';
import { Deliberation } from './deliberation.js';
import { answerDiscover } from './discover.js';
import { Exchange } from './exchange.js';
import { answerInform } from './inform.js';
import { answerLeaseQuery } from './leasequery.js';
import { answerRelease } from './release.js';
import { answerRequest, restoreAgentOptions } from './request.js';
import { abandonLease, expireLease, reclaimLease, releaseLease } from './transitions.js';

// The engine decides and touches nothing. `now` is in seconds since 1970.

export function decide(site: Site, request: Request, now: number): Decision {
  const exchange = new Exchange(site, request, now);
  const { network, client } = exchange;
  if (request.message.op !== BOOTREQUEST) return exchange.conclude('not-a-request');
  // RFC 2132 section 9.14. Clients that send an empty identifier could not be told apart by it.
  if (request.message.options.get(Code.clientIdentifier) === '')
    return exchange.conclude('incomplete', 'Dropped DHCPv4 packet with zero-length client-id', 'debug');
  switch (client.type) {
    case MessageType.BOOTP:
      return answerBootp(exchange);
    case MessageType.REQUEST:
      restoreAgentOptions(exchange);
      classify(exchange);
      return answerRequest(exchange);
    case MessageType.INFORM:
      classify(exchange);
      return answerInform(exchange);
    case MessageType.LEASEQUERY:
      classify(exchange);
      return answerLeaseQuery(exchange);
    case MessageType.DISCOVER:
    case MessageType.RELEASE:
    case MessageType.DECLINE:
      if (!network) {
        const heard = `DHCP${messageTypeName(client.type)} from ${exchange.describeSender(undefined)}`;
        return exchange.conclude('unknown-network', `${heard}: unknown network segment`);
      }
      classify(exchange);
      if (client.type === MessageType.DISCOVER) return answerDiscover(exchange, network);
      return client.type === MessageType.RELEASE ? answerRelease(exchange) : answerDecline(exchange);
    default:
      return exchange.conclude('not-a-request');
  }
}

/** For a lease that the table reports as due. */
export function decideExpiry(site: Site, lease: Lease, now: number): Decision {
  const deliberation = new Deliberation(site, now);
  if (isEnded(lease.state) && deliberation.standingAt(lease.address)) reclaimLease(deliberation, lease);
  else expireLease(deliberation, lease);
  return deliberation.conclude('expired');
}

/** For a lease that the administrator ends. */
export function decideRelease(site: Site, lease: Lease, now: number): Decision {
  const deliberation = new Deliberation(site, now);
  releaseLease(deliberation, lease);
  return deliberation.conclude('released');
}

/** For an address that answered the ping before its offer. */
export function decideAddressInUse(site: Site, lease: Lease, now: number): Decision {
  const deliberation = new Deliberation(site, now);
  abandonLease(deliberation, lease, 'pinged before offer');
  return deliberation.conclude('in-use');
}
