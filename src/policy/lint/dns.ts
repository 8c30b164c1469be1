import type { ParameterName } from '../../language/parameters.js';
import { tsigAlgorithm } from '../../wire/tsig-algorithms.js';
import { findKey } from '../compile/declare.js';
import { dnsStyleOf } from '../dns-settings.js';
import { Parameter } from '../parameter-slots.js';
import { type Rule, walkInSteps } from './rule.js';

const GLOBAL_ONLY: readonly ParameterName[] = [
  'ddns-update-style',
  'update-conflict-detection',
  'ddns-dual-stack-mixed-mode',
  'ddns-guard-id-must-match',
  'ddns-other-guard-is-dynamic',
  'ddns-local-address4',
  'ddns-local-address6',
];

/** These are read only at the top level. No warning if a block repeats the top level's value. */
export const globalDnsParameters: Rule = ({ policy, items, diagnostics }) => {
  const slots = new Set(GLOBAL_ONLY.map((name) => Parameter[name]));
  return walkInSteps(items, (item, around) => {
    if (item.kind !== 'assign' || !slots.has(item.option.slot)) return;
    if (around.every(({ kind }) => kind === 'if' || kind === 'switch')) return;
    const { option, value, position } = item;
    const global = policy.globals.data(option.slot) ?? (option.name === 'ddns-update-style' ? '\0' : undefined);
    if (value.kind === 'data' && value.value === global) return;
    diagnostics.warn(position, `${option.name} has no effect inside a block.`, 'move it to the top level');
  });
};

export const keyAlgorithms: Rule = ({ policy, items, diagnostics }) => {
  if (!dnsStyleOf(policy)) return;
  return walkInSteps(items, (item) => {
    if (item.kind !== 'zone' || item.key === undefined) return;
    const algorithm = findKey(policy, item.key)?.algorithm;
    if (!algorithm || tsigAlgorithm(algorithm)) return;
    const message = `key ${item.key} has the unknown algorithm ${algorithm}, so zone ${item.name} is not updated.`;
    diagnostics.warn(item.position, message, 'use hmac-md5, or hmac-sha1, -sha224, -sha256, -sha384 or -sha512');
  });
};
