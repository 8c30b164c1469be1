import { Code } from '../wire/option-codes.js';
import { type Context, type Decision, DecisionBuilder, type Request } from './decision.js';
import { Exchange } from './exchange.js';
import { isEnded, type Lease } from './leases/lease.js';
import { answerBootp } from './messages/bootp.js';
import { answerDecline } from './messages/decline.js';
import { answerDiscover } from './messages/discover.js';
import { answerInform } from './messages/inform.js';
import { answerLeaseQuery } from './messages/leasequery.js';
import { answerRelease } from './messages/release.js';
import { answerRequest } from './messages/request.js';
import { BOOTREQUEST, MessageType, messageTypeName } from './packet/message.js';
import { abandonLease, expireLease, reclaimLease, releaseLease } from './steps/transitions.js';

// The engine decides and touches nothing. `now` is in seconds since 1970.

export function decide(context: Context, request: Request, now: number): Decision {
  const exchange = new Exchange(context, request, now);
  const { network, client } = exchange;
  if (request.message.op !== BOOTREQUEST) return exchange.conclude('not-a-request');
  // RFC 2132 section 9.14. Clients that send an empty identifier could not be told apart by it.
  if (request.message.options.get(Code.clientIdentifier) === '')
    return exchange.conclude('incomplete', 'Dropped DHCPv4 packet with zero-length client-id', 'debug');
  switch (client.type) {
    case MessageType.BOOTP:
      return answerBootp(exchange);
    case MessageType.REQUEST:
      return answerRequest(exchange);
    case MessageType.INFORM:
      return answerInform(exchange);
    case MessageType.LEASEQUERY:
      return answerLeaseQuery(exchange);
    case MessageType.DISCOVER:
    case MessageType.RELEASE:
    case MessageType.DECLINE:
      if (!network) {
        exchange.requestLine = `DHCP${messageTypeName(client.type)} from ${exchange.describeSender(undefined)}`;
        return exchange.drop('unknown-network', 'unknown network segment');
      }
      if (client.type === MessageType.DISCOVER) return answerDiscover(exchange, network);
      return client.type === MessageType.RELEASE ? answerRelease(exchange) : answerDecline(exchange);
    default:
      return exchange.conclude('not-a-request');
  }
}

/** For a lease that the table reports as due. */
export function decideExpiry(context: Context, lease: Lease, now: number): Decision {
  const builder = new DecisionBuilder(context, now);
  if (isEnded(lease.state) && builder.failoverRulesAt(lease.address)) reclaimLease(builder, lease);
  else expireLease(builder, lease);
  return builder.conclude('expired');
}

/** For a lease that the administrator ends. */
export function decideRelease(context: Context, lease: Lease, now: number): Decision {
  const builder = new DecisionBuilder(context, now);
  releaseLease(builder, lease);
  return builder.conclude('released');
}

/** For an address that answered the ping before its offer. */
export function decideAddressInUse(context: Context, lease: Lease, now: number): Decision {
  const builder = new DecisionBuilder(context, now);
  abandonLease(builder, lease, 'pinged before offer');
  return builder.conclude('in-use');
}
