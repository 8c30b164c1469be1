import type { OptionSpace } from '../../language/option-registry.js';
import type { Evaluation } from '../../policy/evaluation.js';
import type { Bytes } from '../../wire/bytes.js';
import { encodeSuboption } from '../../wire/suboptions.js';
import type { Client } from '../client.js';

/** Option 82 for a reply. As in ISC dhcpd, an empty sub-option is left out unless its type has no value. */
export function encodeAgentOptions(values: ReadonlyMap<number, Bytes>, space: OptionSpace): Bytes {
  let data = '';
  for (const [code, value] of values) {
    if (value || space.byCode.get(code)?.format.fields[0] === 'nothing')
      data += encodeSuboption(code, value, space.framing);
  }
  return data;
}

/** Option 82 for the lease. A sub-option that the config has replaced is not kept. */
export function agentOptionsToKeep(client: Client, evaluation: Evaluation): Bytes | undefined {
  if (!evaluation.setsSuboptions || client.relayedOptions.size === 0) return client.agent;
  const space = evaluation.context.policy.options.agent;
  const kept = new Map(client.relayedOptions);
  for (const { option } of evaluation.settings.values()) if (option.space === space) kept.delete(option.code);
  return encodeAgentOptions(kept, space);
}
