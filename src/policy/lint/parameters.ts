import { didYouMean } from '../../language/suggest.js';
import { readUint32 } from '../../wire/bytes.js';
import { findKey } from '../compile/declare.js';
import type { Scope } from '../model.js';
import { Parameter } from '../parameter-slots.js';
import { constantsOf, type Rule, walkInSteps } from './rule.js';

export const DEFAULT_MAX_LEASE_TIME = 86400;
/** The bytes that a BOOTP header has for these (RFC 951). */
const FIELD_SIZES = { [Parameter.filename]: 128, [Parameter['server-name']]: 64 };
const AD_HOC_STYLE = '\x01';

export const defaultAboveMaximum: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  if (!syntaxIsSound) return;
  const scopes: Scope[] = [policy.root, ...[...policy.subnets.all, ...policy.pools].map(({ scope }) => scope)];
  const defaultIn = constantsOf(Parameter['default-lease-time']);
  const maximumIn = constantsOf(Parameter['max-lease-time']);
  const secondsOf = (value: string): number => (value.length === 4 ? readUint32(value) : Number.NaN);
  for (const scope of scopes) {
    const usual = defaultIn(scope);
    const most = maximumIn(scope);
    const limit = most ? secondsOf(most.value) : DEFAULT_MAX_LEASE_TIME;
    // An inner block that only lowers the maximum means to shorten its leases.
    if (usual?.scope !== scope || !(secondsOf(usual.value) > limit)) continue;
    const message = `default-lease-time ${readUint32(usual.value)} is above max-lease-time ${limit}.`;
    diagnostics.warn(usual.statement.position, message, `clients get ${limit} seconds: raise max-lease-time`);
  }
};

export const oversizedSuboptions: Rule = ({ policy, items, diagnostics }) => {
  const { dhcp, server, fqdn } = policy.options;
  return walkInSteps(items, (item) => {
    if (item.kind !== 'assign') return;
    const { option, value, position } = item;
    const { name, framing } = option.space;
    // These are split over several options, or have no length field.
    if (value.kind !== 'data' || [dhcp, server, fqdn].includes(option.space) || framing.lengthWidth === 0) return;
    const most = 256 ** framing.lengthWidth - 1;
    if (value.value.length <= most) return;
    const message = `${name}.${option.name} has ${value.value.length} bytes, and is never sent.`;
    diagnostics.warn(position, message, `an option of space ${name} holds at most ${most}`);
  });
};

export const omapiWithoutKey: Rule = ({ policy, diagnostics, syntaxIsSound }) => {
  const port = constantsOf(Parameter['omapi-port'])(policy.root);
  if (!syntaxIsSound || !port || port.value === '\0\0' || policy.globals.settings.has(Parameter['omapi-key'])) return;
  diagnostics.warn(
    port.statement.position,
    'OMAPI has no key, so it listens on loopback only, unless --omapi-address is given.',
    'any local user can change hosts and leases: declare a key, and name it in omapi-key',
  );
};

/** Values that parse, but name nothing or do not fit. */
export const parameterValues: Rule = ({ policy, items, diagnostics, syntaxIsSound }) => {
  return walkInSteps(items, (item) => {
    if (item.kind !== 'assign') return;
    const { option, value, position } = item;
    if (value.kind !== 'data') return;
    const text = value.value;
    switch (option.slot) {
      case Parameter['vendor-option-space']:
      case Parameter['site-option-space']:
        if (policy.options.space(text) || diagnostics.wasDropped(text)) break;
        diagnostics.warn(position, `no option space named ${text}.`, didYouMean(text, policy.options.spaces.keys()));
        break;
      case Parameter['omapi-key']:
        if (findKey(policy, text) || !syntaxIsSound) break;
        diagnostics.error(position, `OMAPI key ${text}: not found`, didYouMean(text, policy.keys.keys()));
        break;
      case Parameter['ddns-update-style']:
        if (text === AD_HOC_STYLE)
          diagnostics.error(position, 'ddns-update-style ad_hoc no longer supported', 'use standard or none');
        break;
      default:
        if (text.length > (FIELD_SIZES[option.slot] ?? Infinity))
          diagnostics.warn(position, `${option.name} is cut off after ${FIELD_SIZES[option.slot]} bytes.`);
    }
  });
};
