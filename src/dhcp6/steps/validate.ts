import { Evaluation } from '../../policy/evaluation.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Exchange } from '../exchange.js';
import { duidText } from '../log-text.js';
import { decodeIas, type Ia, type IaType } from '../packet/ia.js';
import { MessageType } from '../packet/message-types.js';
import { Code } from '../packet/option-codes.js';
import { StatusCode, statusOption } from '../packet/status.js';
import { sendReply } from '../reply/reply.js';
import { configuredOption, identifiers, isConfigured } from '../reply/reply-options.js';

// RFC 8415 section 16. A function that refuses a message has concluded the exchange.

/** These bound the work for one packet. No client comes near them. */
const MAX_IAS = 64;
const MAX_LEASES_NAMED = 256;

const ORDER: Readonly<Record<IaType, number>> = { na: 0, ta: 1, pd: 2 };

export const serverDuidOf = ({ policy, context }: Exchange): Bytes =>
  configuredOption(policy.globals, Code.serverId) ?? context.serverDuid;

function refuse(exchange: Exchange, remark: Bytes): false {
  exchange.discard('invalid', remark);
  return false;
}

export const hasClientId = (exchange: Exchange): boolean =>
  exchange.option(Code.clientId) !== undefined || refuse(exchange, '; client identifier missing');

export function namesNoServer(exchange: Exchange): boolean {
  const named = exchange.option(Code.serverId);
  if (named === undefined) return true;
  return refuse(exchange, `; server identifier found (CLIENTID ${exchange.duidText}, SERVERID ${duidText(named)})`);
}

/** For a Solicit, a Confirm or a Rebind. */
export const isValidForAnyServer = (exchange: Exchange): boolean =>
  hasClientId(exchange) &&
  (!exchange.isUnicast || refuse(exchange, `; packet sent unicast (CLIENTID ${exchange.duidText})`)) &&
  namesNoServer(exchange);

/** For a Request, a Renew, a Release or a Decline. Returns the message's IAs. */
export function acceptForThisServer(exchange: Exchange): readonly Ia[] | undefined {
  if (!hasClientId(exchange)) return undefined;
  const [named, own] = [exchange.option(Code.serverId), serverDuidOf(exchange)];
  if (named === undefined) return void refuse(exchange, `: server identifier missing (CLIENTID ${exchange.duidText})`);
  if (named !== own) {
    const ids = `CLIENTID ${exchange.duidText}, SERVERID ${duidText(named)}, server DUID ${duidText(own)}`;
    return void exchange.discard('not-our-server-id', `; not our server identifier (${ids})`);
  }
  exchange.namesServer = true;
  const ias = readIas(exchange);
  if (ias && exchange.isUnicast && !offersUnicast(exchange, ias)) return void refuseUnicast(exchange);
  return ias;
}

/** Addresses come before prefixes. Of an IA that is sent twice, the first counts. */
export function readIas(exchange: Exchange): readonly Ia[] | undefined {
  const all = decodeIas(exchange.message.options);
  if (typeof all === 'string') return void refuse(exchange, `; ${all}`);
  if (all.length > MAX_IAS || all.reduce((sum, { leases }) => sum + leases.length, 0) > MAX_LEASES_NAMED)
    return void exchange.discard(
      'too-large',
      `; more than ${MAX_IAS} IAs, or ${MAX_LEASES_NAMED} addresses and prefixes`,
    );
  const ias: Ia[] = [];
  for (const ia of all) {
    if (ias.some(({ type, iaid }) => type === ia.type && iaid === ia.iaid)) continue;
    const last = ias.at(-1);
    ias.push(ia);
    if (last && ORDER[last.type] > ORDER[ia.type]) ias.sort((a, b) => ORDER[a.type] - ORDER[b.type]);
  }
  return ias;
}

/** Whether `option dhcp6.unicast` is in force on the link of the client's first address, or else on this link. */
function offersUnicast(exchange: Exchange, ias: readonly Ia[]): boolean {
  const firstIn = (wanted: IaType) => ias.find(({ type, leases }) => type === wanted && leases.length > 0)?.leases[0];
  const first = firstIn('na') ?? firstIn('pd') ?? firstIn('ta');
  const network = (first && exchange.policy.subnets6.find(first.address)?.network) ?? exchange.request.link.network;
  const evaluation = new Evaluation(exchange, undefined);
  evaluation.run(network?.scope);
  return isConfigured(evaluation, Code.unicast);
}

/** RFC 8415 section 18.4. */
function refuseUnicast(exchange: Exchange): void {
  if (!exchange.locate()) return void exchange.conclude('unknown-network');
  const status = statusOption(StatusCode.useMulticast, 'Send this message by multicast.');
  sendReply(exchange, 'use-multicast', MessageType.reply, [
    ...identifiers(exchange, exchange.evaluateTopLevel()),
    status,
  ]);
}
