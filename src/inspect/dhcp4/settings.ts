import type { Decision, Reply } from '../../dhcp4/decision.js';
import type { Exchange } from '../../dhcp4/exchange.js';
import { decodeMessage } from '../../dhcp4/packet/decode.js';
import type { OptionDefinition } from '../../language/option-registry.js';
import type { Position } from '../../language/source.js';
import type { Evaluation, Setting } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { type Bytes, colonHex, uint8 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { NO_SETTINGS, type SettingHistory, type Settings } from '../setting-history.js';
import type * as shapes from '../shapes.js';
import { optionText, sourceOf } from '../text.js';
import { encoded } from './question.js';

const NOTES: Readonly<Record<number, string>> = {
  [Code.messageType]: 'OFFER',
  [Code.serverIdentifier]: "the address of the server's interface",
  [Code.agentInformation]: 'echoed',
  [Code.subnetSelection]: 'echoed',
};
/** The parameters that make the server supply an option by itself. */
const SUPPLIERS: Readonly<Record<number, readonly (keyof typeof Parameter)[]>> = {
  [Code.routers]: ['use-lease-addr-for-default-route'],
  [Code.hostName]: ['use-host-decl-names', 'get-lease-hostnames'],
  [Code.clientIdentifier]: ['echo-client-id'],
};

export function explainSettings(
  history: SettingHistory,
  exchange: Exchange,
  { evaluation, reply }: Decision,
): Settings {
  if (!evaluation) return NO_SETTINGS;
  const { server, dhcp } = exchange.policy.options;
  const all = [...evaluation.settings.values()];
  const parameters = history.parameters(evaluation);
  if (!reply) return { ...NO_SETTINGS, parameters };

  // As in the engine, the value of an option sees none of the lease's variables.
  evaluation.variables = undefined;
  const sent = sentOptions(reply);
  const left = new Set(all.filter(({ option }) => option.space !== server));
  const options = [...sent].map(([code, data]) => {
    const setting = [...left].find((each) => supplies(each, code, data, exchange, evaluation));
    if (setting) left.delete(setting);
    const definition = setting?.option ?? dhcp.byCode.get(code);
    const shown = setting ? history.show(setting, evaluation) : supplied(code, data, definition, exchange, evaluation);
    return { ...shown, code, value: optionText(definition, data), hex: colonHex(data) };
  });
  const isInside = (setting: Setting): boolean => {
    const code = outermostCode(setting.option, exchange, evaluation);
    const value = setting.value(evaluation);
    const isBuilt = code !== undefined && !evaluation.settings.has(code);
    return isBuilt && value !== undefined && sent.has(code);
  };
  const unsent = [...left].filter((setting) => !isInside(setting));
  return {
    options,
    suboptions: [...left].filter(isInside).map((setting) => history.show(setting, evaluation)),
    unsent: unsent.map((setting) => ({
      ...history.show(setting, evaluation),
      note: whyUnsent(setting, exchange, evaluation, reply, sent),
    })),
    parameters,
  };
}

/** As the client will read them: what does not fit is gone. */
function sentOptions({ message, room }: Reply): ReadonlyMap<number, Bytes> {
  const received = decodeMessage(encoded(message, room));
  return typeof received === 'string' ? new Map() : received.options;
}

const namedSpace = (
  parameter: 'site-option-space' | 'vendor-option-space',
  { policy }: Exchange,
  evaluation: Evaluation,
) => policy.options.space(evaluation.data(Parameter[parameter]) ?? '');

function supplies(
  { option, value }: Setting,
  code: number,
  data: Bytes,
  exchange: Exchange,
  evaluation: Evaluation,
): boolean {
  if (option.code !== code) return false;
  if (
    option.space !== exchange.policy.options.dhcp &&
    option.space !== namedSpace('site-option-space', exchange, evaluation)
  )
    return false;
  const configured = value(evaluation);
  return data === configured || data === `${configured}\0`;
}

/** The code of the DHCP option that would carry this one, if any would. */
export function outermostCode(
  option: OptionDefinition,
  exchange: Exchange,
  evaluation: Evaluation,
): number | undefined {
  const seen = new Set<OptionDefinition>();
  for (let at: OptionDefinition | undefined = option; at && !seen.has(at); at = at.space.container) {
    seen.add(at);
    if (at.space === namedSpace('vendor-option-space', exchange, evaluation)) return Code.vendorOptions;
    if (at.space === exchange.policy.options.dhcp || at.space === namedSpace('site-option-space', exchange, evaluation))
      return at.code;
  }
  return undefined;
}

function whyUnsent(
  setting: Setting,
  exchange: Exchange,
  evaluation: Evaluation,
  reply: Reply,
  sent: ReadonlyMap<number, Bytes>,
): string {
  const code = outermostCode(setting.option, exchange, evaluation);
  const list = evaluation.data(Code.parameterRequestList) ?? exchange.message.options.get(Code.parameterRequestList);
  if (code === undefined) return 'no option in scope carries its space';
  if (!setting.value(evaluation)) return 'it has no value for this client';
  if (sent.has(code)) return `option ${code} is sent with another value`;
  if (reply.message.options.has(code)) return 'it does not fit into the largest message that the client takes';
  if (code === Code.renewalTime || code === Code.rebindingTime) return 'it does not come before the end of the lease';
  return list && !list.includes(uint8(code)) ? 'it is not in the parameter request list' : 'the server holds it back';
}

/** An option that no `option` statement has set. */
function supplied(
  code: number,
  data: Bytes,
  option: OptionDefinition | undefined,
  exchange: Exchange,
  evaluation: Evaluation,
): shapes.Setting {
  const from = (note: string, position?: Position): shapes.Setting => ({
    name: option?.name ?? `unknown-${code}`,
    value: '',
    source: position ? sourceOf(position) : null,
    note,
    overrides: [],
  });
  const positionOf = (name: keyof typeof Parameter) => evaluation.settings.get(Parameter[name])?.position;
  const address = typeof evaluation.lease?.address === 'number' ? evaluation.lease.address : 0;
  if (code === Code.subnetMask) return from('from the subnet', exchange.policy.subnets.find(address)?.position);
  if (code === Code.serverIdentifier && exchange.request.link.address === 0)
    return from("the daemon puts its interface's address here");
  if (code === Code.leaseTime) {
    if (exchange.message.options.get(code) === data) return from('as the client asks');
    const limits = ['default-lease-time', 'max-lease-time', 'min-lease-time'] as const;
    const limit = limits.find((name) => evaluation.data(Parameter[name]) === data);
    if (limit) return from(`from ${limit}`, positionOf(limit));
    const isReused =
      exchange.leases.get(address)?.ends === evaluation.lease?.ends && exchange.leases.get(address)?.state === 'active';
    if (isReused) return from('what is left of its lease (dhcp-cache-threshold)', positionOf('dhcp-cache-threshold'));
    return from(
      positionOf('default-lease-time') ? 'limited by the server' : 'the default, within the limits',
      positionOf('default-lease-time'),
    );
  }
  const supplier = SUPPLIERS[code]?.find(
    (name) => evaluation.isOn(Parameter[name]) && (name !== 'use-host-decl-names' || evaluation.host),
  );
  if (supplier) return from(`from ${supplier}`, positionOf(supplier));
  return from(
    NOTES[code] ?? 'made of its sub-options',
    code === Code.vendorOptions ? positionOf('vendor-option-space') : undefined,
  );
}
