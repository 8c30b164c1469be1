import type { ParameterName } from '../../language/parameters.js';
import { Parameter } from '../parameter-slots.js';
import { assignments, type Rule } from './rule.js';

const DHCP6_ONLY: readonly ParameterName[] = [
  'preferred-lifetime',
  'dhcpv6-lease-file-name',
  'dhcpv6-pid-file-name',
  'limit-addrs-per-ia',
  'limit-prefs-per-ia',
  'prefix-length-mode',
  'dhcpv6-set-tee-times',
  'release-on-roam',
  'local-address6',
  'bind-local-address6',
];

/** Each switches on a feature that this release lacks. */
const NOT_YET: readonly ParameterName[] = ['ldap-server'];

const slotsOf = (names: readonly ParameterName[]): Set<number> => new Set(names.map((name) => Parameter[name]));

export const unhonouredStatements: Rule = ({ items, diagnostics }) => {
  const [dhcp6, notYet] = [slotsOf(DHCP6_ONLY), slotsOf(NOT_YET)];
  for (const { option, value, position } of assignments(items)) {
    const isOff = value.kind === 'data' && value.value === '\0';
    if (notYet.has(option.slot) && !isOff)
      diagnostics.warn(position, `${option.name} is not supported yet, and has no effect.`);
    if (dhcp6.has(option.slot) || option.space.name === 'dhcp6') {
      diagnostics.warn(position, `${option.name} is for DHCPv6, and has no effect here.`);
    }
  }
};
