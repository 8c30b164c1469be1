import type { OptionDefinition } from '../../language/option-registry.js';
import { codesSetIn, inHashOrder, optionValue } from '../../policy/encapsulation.js';
import type { Evaluation } from '../../policy/evaluation.js';
import type { PacketView } from '../../policy/packet-view.js';
import { type Bytes, uint32 } from '../../wire/bytes.js';
import { encodeSuboption } from '../../wire/suboptions.js';
import type { Exchange } from '../exchange.js';
import { Code } from '../packet/option-codes.js';
import { decodeCodeList, type Option } from '../packet/options.js';
import { statusOption } from '../packet/status.js';

/** Whether these are sent does not depend on the client's list. */
const UNASKED: ReadonlySet<number> = new Set([
  Code.clientId,
  Code.serverId,
  Code.iaNa,
  Code.iaTa,
  Code.iaPd,
  Code.rapidCommit,
  Code.status,
  Code.reconfigureAccept,
  Code.preference,
]);

const slotOf = ({ context }: Evaluation, code: number): number =>
  context.policy.options.dhcp6.byCode.get(code)?.slot ?? -1;

export const isConfigured = (evaluation: Evaluation, code: number): boolean =>
  evaluation.settings.has(slotOf(evaluation, code));

export const configuredOption = (evaluation: Evaluation, code: number): Bytes | undefined =>
  evaluation.data(slotOf(evaluation, code));

function addConfigured(options: Option[], evaluation: Evaluation, code: number): void {
  const value = configuredOption(evaluation, code);
  if (value !== undefined) options.push({ code, value });
}

export function identifiers(exchange: Exchange, evaluation: Evaluation): Option[] {
  const server = {
    code: Code.serverId,
    value: configuredOption(evaluation, Code.serverId) ?? exchange.context.serverDuid,
  };
  return exchange.option(Code.clientId) === undefined
    ? [server]
    : [{ code: Code.clientId, value: exchange.duid }, server];
}

/** All the options of a Reply that only reports: to a Confirm, a Release or a Decline. */
export function statusOptions(exchange: Exchange, evaluation: Evaluation, status: number, text: Bytes): Option[] {
  const options = [...identifiers(exchange, evaluation), statusOption(status, text)];
  addConfigured(options, evaluation, Code.preference);
  return options;
}

/** What a message that configures a client has, whether or not the client lists it. */
export function standardOptions(exchange: Exchange, evaluation: Evaluation): Option[] {
  const options = identifiers(exchange, evaluation);
  addConfigured(options, evaluation, Code.status);
  addConfigured(options, evaluation, Code.preference);
  if (exchange.option(Code.reconfigureAccept) === undefined) addConfigured(options, evaluation, Code.reconfigureAccept);
  else options.push({ code: Code.reconfigureAccept, value: '' });
  return options;
}

/** As in ISC dhcpd, `option` in the value of a DHCPv6 option reads the reply's options, and not the request's. */
class ReplyView implements PacketView {
  constructor(
    private readonly exchange: Exchange,
    private readonly evaluation: Evaluation,
  ) {}

  get relay(): PacketView | undefined {
    return this.exchange.client.relay;
  }

  option({ slot }: OptionDefinition): Bytes | undefined {
    const { exchange, evaluation } = this;
    if (slot === slotOf(evaluation, Code.clientId)) return exchange.option(Code.clientId);
    const configured = evaluation.nested(() => evaluation.data(slot));
    return slot === slotOf(evaluation, Code.serverId) ? (configured ?? exchange.context.serverDuid) : configured;
  }
}

/** What the client lists in its Option Request option, each once. What the server has supplied beats the config. */
export function requestedOptions(exchange: Exchange, evaluation: Evaluation): Option[] {
  const options: Option[] = [];
  const { byCode } = exchange.policy.options.dhcp6;
  evaluation.packet = new ReplyView(exchange, evaluation);
  for (const code of new Set(decodeCodeList(exchange.option(Code.optionRequest) ?? ''))) {
    const option = byCode.get(code);
    if (!option || UNASKED.has(code)) continue;
    const value = evaluation.supplied.get(option.slot) ?? optionValue(evaluation, option);
    if (value || (value === '' && evaluation.settings.has(option.slot))) options.push({ code, value });
    if (code === Code.vendorOptions) options.push(...vendorOptions(evaluation));
  }
  return options;
}

/** RFC 8415 section 21.17: one option for each enterprise, from the spaces that `vsio` encapsulates. */
function* vendorOptions(evaluation: Evaluation): Generator<Option> {
  const { options } = evaluation.context.policy;
  const vsio = options.space('vsio');
  for (const space of options.spaces.values()) {
    const { container, byCode, framing } = space;
    if (!container || container.space !== vsio) continue;
    let data = '';
    for (const code of inHashOrder(codesSetIn(evaluation, space))) {
      const value = optionValue(evaluation, byCode.get(code));
      if (value !== undefined) data += encodeSuboption(code, value, framing);
    }
    if (data !== '') yield { code: Code.vendorOptions, value: uint32(container.code) + data };
  }
}
