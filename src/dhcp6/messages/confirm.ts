import { type Exchange, subnetOf } from '../exchange.js';
import { MessageType } from '../packet/message-types.js';
import { StatusCode } from '../packet/status.js';
import { sendReply } from '../reply/reply.js';
import { statusOptions } from '../reply/reply-options.js';
import { isValidForAnyServer, readIas } from '../steps/validate.js';

/** RFC 8415 section 18.3.3. Only the link is judged, and no lease. A server that cannot judge is silent. */
export function answerConfirm(exchange: Exchange): void {
  const ias = isValidForAnyServer(exchange) && readIas(exchange);
  if (!ias) return;
  const withAddresses = ias.filter(({ type }) => type !== 'pd');
  if (withAddresses.length === 0) return void exchange.conclude('invalid');
  const network = exchange.locate();
  if (!network) return void exchange.conclude('unknown-network');
  const addresses = withAddresses.flatMap(({ leases }) => leases);
  if (addresses.length === 0) return void exchange.conclude('invalid');

  const evaluation = exchange.evaluateTopLevel();
  const isOnLink = addresses.every(({ address }) => subnetOf(network, address));
  const options = isOnLink
    ? statusOptions(exchange, evaluation, StatusCode.success, 'The addresses belong to this link.')
    : statusOptions(exchange, evaluation, StatusCode.notOnLink, 'An address belongs to another link.');
  sendReply(exchange, isOnLink ? 'confirmed' : 'wrong-network', MessageType.reply, options);
}
