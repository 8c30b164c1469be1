import { Parameter } from '../../policy/parameter-slots.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Exchange } from '../exchange.js';
import { decodeIaAddress } from '../packet/ia.js';
import { clientDataOption, decodeQuery, QueryType } from '../packet/leasequery.js';
import { MessageType } from '../packet/message-types.js';
import { Code } from '../packet/option-codes.js';
import { findOption, NO_OPTIONS, type Option } from '../packet/options.js';
import { StatusCode, statusOption } from '../packet/status.js';
import { sendReply } from '../reply/reply.js';
import { identifiers } from '../reply/reply-options.js';
import { hasClientId, namesNoServer } from '../steps/validate.js';

/** RFC 5007 section 4.4. As with ISC dhcpd, only the top level can allow it, and it finds only an IA_NA's address. */
export function answerLeasequery(exchange: Exchange): void {
  if (!hasClientId(exchange) || !namesNoServer(exchange)) return;
  const query = exchange.option(Code.leasequery);
  if (query === undefined) return void exchange.discard('invalid', '; lq-query missing');
  const evaluation = exchange.evaluateTopLevel();
  if (!evaluation.isOn(Parameter.leasequery))
    return void exchange.conclude('query-denied', 'dhcpv6_leasequery: not allowed, query ignored.');
  const options = identifiers(exchange, evaluation).concat(lookUp(exchange, query) ?? []);
  sendReply(exchange, 'query-answered', MessageType.leasequeryReply, options);
}

/** The client's data or a status. Nothing means that the address is free. */
function lookUp({ policy, leases, now }: Exchange, value: Bytes): Option | undefined {
  const query = decodeQuery(value);
  if (typeof query === 'string' || query.options.length === 0)
    return statusOption(StatusCode.malformedQuery, 'The query is malformed.');
  if (query.type !== QueryType.byAddress)
    return statusOption(StatusCode.unknownQueryType, 'Only a query by address is answered.');
  const named = decodeIaAddress(findOption(query.options, Code.iaAddress) ?? '');
  if (typeof named === 'string') return statusOption(StatusCode.malformedQuery, 'The query has no address.');
  const { address } = named;
  if (!policy.ranges6.find(address, address, ({ kind }) => kind === 'na'))
    return statusOption(StatusCode.notConfigured, 'The address is in no range.');
  const lease = leases.get(address);
  if (lease?.state !== 'active' || lease.kind !== 'na') return undefined;
  return clientDataOption({
    clientId: lease.duid,
    addresses: [
      { address, length: 128, preferredLifetime: lease.preferred, validLifetime: lease.valid, options: NO_OPTIONS },
    ],
    prefixes: [],
    secondsSinceLastTransaction: Math.max(0, now - lease.cltt),
  });
}
