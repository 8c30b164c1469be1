import type { Exchange } from '../exchange.js';
import { duidText } from '../log-text.js';
import { IA_CODES } from '../packet/ia.js';
import { MessageType } from '../packet/message-types.js';
import { Code } from '../packet/option-codes.js';
import { sendReply } from '../reply/reply.js';
import { requestedOptions, standardOptions } from '../reply/reply-options.js';
import { identifyHost } from '../steps/hosts.js';
import { runScopes } from '../steps/scopes.js';
import { serverDuidOf } from '../steps/validate.js';

/** RFC 8415 section 18.3.6. With no address to pick a subnet, a shared network gives only its own options. */
export function answerInformationRequest(exchange: Exchange): void {
  if (!isValid(exchange)) return;
  const network = exchange.locate();
  if (!network) return void exchange.conclude('unknown-network');
  const evaluation = exchange.evaluateTopLevel();
  identifyHost(exchange, network);
  runScopes(exchange, evaluation, network.scope);
  const options = standardOptions(exchange, evaluation);
  sendReply(exchange, 'informed', MessageType.reply, options, requestedOptions(exchange, evaluation));
}

/** RFC 8415 section 16.12. Both identifiers are optional. */
function isValid(exchange: Exchange): boolean {
  const client = exchange.option(Code.clientId) === undefined ? '' : ` (CLIENTID ${exchange.duidText})`;
  const [iaType] = Object.entries(IA_CODES).find(([, code]) => exchange.option(code) !== undefined) ?? [];
  const [named, own] = [exchange.option(Code.serverId), serverDuidOf(exchange)];
  if (exchange.isUnicast) exchange.discard('invalid', `; packet sent unicast${client}`);
  else if (iaType) exchange.discard('invalid', `; IA_${iaType.toUpperCase()} option present${client}`);
  else if (named !== undefined && named !== own) {
    const ids = `SERVERID ${duidText(named)}, server DUID ${duidText(own)}`;
    exchange.discard('not-our-server-id', `; not our server identifier (${ids})${client}`);
  } else return true;
  return false;
}
