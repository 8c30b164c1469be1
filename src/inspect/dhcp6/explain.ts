import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { REASONS } from '../../dhcp6/decision.js';
import { decide } from '../../dhcp6/engine.js';
import type { Exchange } from '../../dhcp6/exchange.js';
import { MessageType } from '../../dhcp6/packet/message-types.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import { configuredOption } from '../../dhcp6/reply/reply-options.js';
import { formatPrefix6 } from '../../wire/address6.js';
import { readOnly, showClasses, showLog } from '../explanation.js';
import type { View } from '../inspector.js';
import { SettingHistory } from '../setting-history.js';
import type { Explanation, IaAnswer, Question } from '../shapes.js';
import { readable, sourceOf } from '../text.js';
import { prefixText } from './addresses.js';
import { explainHosts, explainIas, explainPools } from './choices.js';
import { typeName, viaOf } from './decisions.js';
import { arriving, messageFrom, placeOf, relaysFrom } from './question.js';
import { explainSettings } from './settings.js';

export async function explain(view: View<Dhcp6>, question: Question): Promise<Explanation> {
  const { policy, environment } = view.context;
  const { link, linkAddresses } = placeOf(question, view.links());
  const message = messageFrom(question, policy.options, {
    serverDuid: configuredOption(policy.globals, Code.serverId) ?? view.context.serverDuid,
    leasesOf: (duid) => view.table.ofDuid(duid),
  });
  const request = arriving({ message, relays: relaysFrom(question, linkAddresses, policy.options) }, link);
  const history = new SettingHistory();
  const context = { ...view.context, environment: readOnly(environment), onAssign: history.note };
  // The engine's decision is its exchange, which also has the client as the pools saw it.
  const exchange = decide(context, request, view.now()) as Exchange;
  const { reply, reason, network } = exchange;
  const [firstSubnet] = network?.subnets6 ?? [];
  const [firstGrant] = exchange.ias.flatMap(({ grants }) => grants);
  const ias = explainIas(exchange);
  return {
    answered: reply !== undefined,
    reason,
    summary: summaryOf(exchange, ias),
    via: viaOf(request),
    network:
      network && firstSubnet
        ? {
            name: readable(network.name),
            subnets: network.subnets6.map(formatPrefix6),
            source: sourceOf(firstSubnet.position),
          }
        : null,
    hosts: explainHosts(exchange),
    classes: showClasses(exchange.classes),
    pools: explainPools(exchange),
    address: firstGrant ? prefixText(firstGrant.lease) : null,
    reply: reply ? typeName(reply.packet.message.type) : null,
    ias,
    ...explainSettings(history, exchange),
    log: showLog(exchange.effects, reply),
  };
}

function summaryOf({ reply, reason, network }: Exchange, ias: readonly IaAnswer[]): string {
  if (!reply) return `No answer: ${REASONS[reason]}.`;
  const { type } = reply.packet.message;
  const given = ias.flatMap(({ leases }) => leases.map(({ address, why }) => `${address}, ${why}`));
  const refusals = ias
    .filter(({ status }) => status !== 'Success')
    .map(({ type: kind, status }) => {
      const hasRange = network?.pools6.some(({ ranges }) => ranges.some((range) => range.kind === kind));
      const statement = { na: 'range6', ta: 'temporary range6', pd: 'prefix6' }[kind];
      const cause = status.endsWith('Avail') && !hasRange ? `, since the link has no ${statement}` : '';
      return ` IA_${kind.toUpperCase()} gets ${status}${cause}.`;
    });
  const isGranted = reason === 'advertised' || reason === 'granted';
  const start = isGranted
    ? `${type === MessageType.advertise ? 'Advertises' : 'Grants'} ${given.join('; and ')}`
    : `Sends ${typeName(type)}: ${REASONS[reason]}`;
  return `${start}.${refusals.join('')}`;
}
