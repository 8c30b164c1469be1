import type { Exchange } from '../../dhcp6/exchange.js';
import { iaTypeOf } from '../../dhcp6/packet/ia.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import { decodeCodeList, type Option, type Options } from '../../dhcp6/packet/options.js';
import { statusName, statusOf } from '../../dhcp6/packet/status.js';
import { type OptionDefinition, type OptionRegistry, qualifiedName } from '../../language/option-registry.js';
import type { Setting } from '../../policy/evaluation.js';
import { colonHex } from '../../wire/bytes.js';
import { Code as Code4 } from '../../wire/option-codes.js';
import { NO_SETTINGS, type SettingHistory, type Settings } from '../setting-history.js';
import { optionText, readable } from '../text.js';

const NOTES: Readonly<Record<number, string>> = {
  [Code.clientId]: 'echoed',
  [Code.serverId]: "the server's DUID",
  [Code.status]: 'the outcome',
  [Code.reconfigureAccept]: 'echoed',
  [Code.clientFqdn]: "the answer to the client's name",
};

function valueText(option: Option, definition: OptionDefinition | undefined): string {
  if (option.code === Code.clientId || option.code === Code.serverId) return colonHex(option.value);
  if (option.code !== Code.status) return optionText(definition, option.value);
  const { code, text } = statusOf([option]);
  return `${statusName(code)} ${readable(text)}`.trimEnd();
}

/** The options of an answer but its IAs, as people read them. */
export const showOptions = (options: Options, { dhcp6 }: OptionRegistry) =>
  options
    .filter(({ code }) => !iaTypeOf(code))
    .map((option) => {
      const { code, value } = option;
      const definition = dhcp6.byCode.get(code);
      const name = definition ? qualifiedName(definition) : `dhcp6.unknown-${code}`;
      return { code, name, value: valueText(option, definition), hex: colonHex(value) };
    });

/** The code of the DHCPv6 option that is, or would carry, this one. */
export function outermostCode(option: OptionDefinition, { dhcp6 }: OptionRegistry): number | undefined {
  const seen = new Set<OptionDefinition>();
  for (let at: OptionDefinition | undefined = option; at && !seen.has(at); at = at.space.container) {
    seen.add(at);
    if (at.space === dhcp6) return at.code;
  }
  return undefined;
}

export function explainSettings(history: SettingHistory, exchange: Exchange): Settings {
  const { evaluation, reply, policy } = exchange;
  if (!evaluation) return NO_SETTINGS;
  const registry = policy.options;
  const all = [...evaluation.settings.values()].filter(({ option }) => option.space !== registry.server);
  const setsTimers = ({ option }: Setting): boolean =>
    option.slot === Code4.renewalTime || option.slot === Code4.rebindingTime;
  const timers = all.filter(setsTimers).map((setting) => ({
    ...history.show(setting, evaluation),
    note: `${setting.option.slot === Code4.renewalTime ? 'T1' : 'T2'} of each IA`,
  }));
  const parameters = [...history.parameters(evaluation), ...timers];
  if (!reply) return { ...NO_SETTINGS, parameters };

  const left = new Set(all.filter((setting) => !setsTimers(setting)));
  const options = showOptions(reply.packet.message.options, registry).map((sent) => {
    const setting = [...left].find(
      ({ option, value }) =>
        option.space === registry.dhcp6 && option.code === sent.code && colonHex(value(evaluation) ?? '') === sent.hex,
    );
    if (!setting) return { ...sent, source: null, note: NOTES[sent.code] ?? 'made of its sub-options', overrides: [] };
    left.delete(setting);
    return { ...history.show(setting, evaluation), ...sent };
  });
  const isSent = (code: number | undefined): boolean => options.some((each) => each.code === code);
  const isInside = ({ option, value }: Setting): boolean =>
    option.space !== registry.dhcp6 && isSent(outermostCode(option, registry)) && value(evaluation) !== undefined;
  const listed = decodeCodeList(exchange.option(Code.optionRequest) ?? '');
  const whyUnsent = ({ option, value }: Setting): string => {
    const code = outermostCode(option, registry);
    if (code === undefined)
      return option.space === registry.dhcp ? 'it is a DHCPv4 option' : 'no DHCPv6 option carries its space';
    if (value(evaluation) === undefined) return 'it has no value for this client';
    if (isSent(code)) return `option ${code} is sent with another value`;
    if (code === Code.rapidCommit) return 'it is sent only in a Reply to a Solicit that has it too';
    return listed.includes(code) ? 'this answer has no place for it' : "it is not in the client's option request list";
  };
  return {
    options,
    suboptions: [...left].filter(isInside).map((setting) => history.show(setting, evaluation)),
    unsent: [...left]
      .filter((setting) => !isInside(setting))
      .map((setting) => ({ ...history.show(setting, evaluation), note: whyUnsent(setting) })),
    parameters,
  };
}
