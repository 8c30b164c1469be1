import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { type Context, type Decision, REASONS, type Reason, type Request } from '../../dhcp4/decision.js';
import { decide } from '../../dhcp4/engine.js';
import { Exchange } from '../../dhcp4/exchange.js';
import { matchingHosts } from '../../dhcp4/steps/hosts.js';
import { classify } from '../../policy/classify.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { readOnly, showClasses, showLog } from '../explanation.js';
import type { LookUpName, View } from '../inspector.js';
import { SettingHistory } from '../setting-history.js';
import type { Explanation, Question } from '../shapes.js';
import { readable, sourceOf } from '../text.js';
import { subnetText } from './addresses.js';
import { explainAddress, explainHosts, explainPools } from './choices.js';
import { arriving, discoverFrom, placeOf } from './question.js';
import { explainSettings } from './settings.js';

/** The parameter behind a refusal. */
export const CAUSES: Partial<Record<Reason, number>> = {
  'unknown-client': Parameter['boot-unknown-clients'],
  'booting-denied': Parameter['allow-booting'],
  'bootp-denied': Parameter['allow-bootp'],
  'query-denied': Parameter.leasequery,
  'too-early': Parameter['min-secs'],
  'unknown-site-space': Parameter['site-option-space'],
};

export async function explain(view: View<Dhcp4>, question: Question, lookUpName: LookUpName): Promise<Explanation> {
  const { link, relay } = placeOf(question, view.links());
  const request = arriving(discoverFrom(question, view.context.policy.options), link, relay);
  const history = new SettingHistory();
  const context = { ...view.context, environment: readOnly(view.context.environment), onAssign: history.note };
  const now = view.now();
  let decision = decide(context, request, now);
  if (decision.needsNameOf !== undefined) {
    const name = await lookUpName(decision.needsNameOf);
    context.environment = readOnly(context.environment, () => name);
    decision = decide(context, request, now);
  }

  const exchange = asClassified(context, request, now);
  const { network } = exchange;
  const { reply, reason, effects, evaluation } = decision;
  const [firstSubnet] = network?.subnets ?? [];
  return {
    answered: reply !== undefined,
    reason,
    summary: reply ? explainAddress(exchange, decision) : whySilent(exchange, decision),
    via: exchange.via,
    network:
      network && firstSubnet
        ? {
            name: readable(network.name),
            subnets: network.subnets.map(subnetText),
            source: sourceOf(firstSubnet.position),
          }
        : null,
    hosts: explainHosts(exchange, decision),
    classes: showClasses((evaluation?.client ?? exchange.client).classes),
    pools: explainPools(exchange, decision),
    address: reply ? formatAddress(reply.message.yiaddr) : null,
    ...explainSettings(history, exchange, decision),
    log: showLog(effects, reply),
  };
}

/** The client as the pools saw it, before any `add` statement ran. */
function asClassified(context: Context, request: Request, now: number): Exchange {
  const exchange = new Exchange(context, request, now);
  classify(exchange);
  exchange.client.known = matchingHosts(exchange).length > 0;
  return exchange;
}

function whySilent({ network }: Exchange, { reason, evaluation }: Decision): string {
  if (reason === 'no-free-leases' && network?.pools.length === 0)
    return 'No answer: the network has no range, and the client has no fixed address on it.';
  const cause = evaluation?.settings.get(CAUSES[reason] ?? -1);
  return `No answer: ${REASONS[reason]}${cause ? ` (${sourceOf(cause.position)})` : ''}.`;
}
