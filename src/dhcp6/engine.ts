import { classify } from '../policy/classify.js';
import type { Context, Decision, Request } from './decision.js';
import { DecisionBuilder } from './decision-builder.js';
import { Exchange } from './exchange.js';
import type { Lease6 } from './leases/lease.js';
import { receivedLine } from './log-text.js';
import { answerConfirm } from './messages/confirm.js';
import { answerDecline } from './messages/decline.js';
import { answerInformationRequest } from './messages/information-request.js';
import { answerLeasequery } from './messages/leasequery.js';
import { answerRebind } from './messages/rebind.js';
import { answerRelease } from './messages/release.js';
import { answerRenew } from './messages/renew.js';
import { answerRequest } from './messages/request.js';
import { answerSolicit } from './messages/solicit.js';
import { MessageType, messageTypeName } from './packet/message-types.js';
import { expireLease, releaseLease } from './steps/transitions.js';

// The engine decides and touches nothing. `now` is in seconds since 1970.

const HANDLERS = new Map<number, (exchange: Exchange) => void>([
  [MessageType.solicit, answerSolicit],
  [MessageType.request, answerRequest],
  [MessageType.confirm, answerConfirm],
  [MessageType.renew, answerRenew],
  [MessageType.rebind, answerRebind],
  [MessageType.release, answerRelease],
  [MessageType.decline, answerDecline],
  [MessageType.informationRequest, answerInformationRequest],
  [MessageType.leasequery, answerLeasequery],
]);

export function decide(context: Context, request: Request, now: number): Decision {
  const exchange = new Exchange(context, request, now);
  const { message, relays } = request.packet;
  exchange.log(receivedLine(request, exchange.sourceText));
  const type = relays[0]?.type === MessageType.relayReply ? MessageType.relayReply : message.type;
  const handler = HANDLERS.get(type);
  if (handler) {
    classify(exchange);
    handler(exchange);
  } else if (messageTypeName(type)) exchange.discard('not-a-request', '; message type not handled by server', type);
  else exchange.log(`Discarding unknown DHCPv6 message type ${type} from ${exchange.sourceText}`);
  return exchange;
}

/** For a lease that the table reports as due. */
export function decideExpiry(context: Context, lease: Lease6, now: number): Decision {
  const builder = new DecisionBuilder(context, now);
  expireLease(builder, lease);
  return builder.conclude('expired');
}

/** For an active or abandoned lease that the administrator ends. */
export function decideRelease(context: Context, lease: Lease6, now: number): Decision {
  const builder = new DecisionBuilder(context, now);
  releaseLease(builder, lease);
  return builder.conclude('released');
}
