import { withoutTrailingNuls } from '../wire/bytes.js';
import { Code, FqdnCode } from '../wire/option-codes.js';
import type { DataSource } from './evaluation.js';
import type { Policy } from './model.js';
import { Parameter } from './parameter-slots.js';

export type DnsStyle = 'interim' | 'standard';

const STYLES: readonly (DnsStyle | undefined)[] = [undefined, undefined, 'interim', 'standard'];

/** Undefined if DNS is not to be updated. */
export const dnsStyleOf = ({ globals }: Pick<Policy, 'globals'>): DnsStyle | undefined =>
  STYLES[globals.byte(Parameter['ddns-update-style']) ?? 0];

const offeredHostName: DataSource = (evaluation) => {
  const { client, context } = evaluation;
  return (
    client?.optionsIn(context.policy.options.fqdn).get(FqdnCode.hostname) ||
    withoutTrailingNuls(client?.optionsIn(context.policy.options.dhcp).get(Code.hostName) ?? '') ||
    evaluation.data(Code.hostName)
  );
};

const DEFAULTS = new Map<number, DataSource>([
  [Parameter['ddns-hostname'], offeredHostName],
  [Parameter['ddns-domainname'], (evaluation) => evaluation.data(Code.domainName)],
  [Parameter['ddns-rev-domainname'], () => 'in-addr.arpa.'],
]);

/** Reads a setting. The three parts of a DNS name have a value even where the config gives none. */
export function settingOrDefault(slot: number): DataSource {
  const byDefault = DEFAULTS.get(slot);
  return (evaluation) => (byDefault && !evaluation.settings.has(slot) ? byDefault(evaluation) : evaluation.data(slot));
}
