import { readUint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import type { Scope } from '../model.js';
import { Parameter } from '../parameter-slots.js';
import { assignments, type Constant, constantsOf, type Linted, type Rule } from './rule.js';

const DEFAULT_VALID_LIFETIME = 43200;

const secondsOf = ({ value }: Constant): number => (value.length === 4 ? readUint32(value) : Number.NaN);

/**
 * Each pair of values that clients get for two settings, once. A host's other values depend on its link, so it counts
 * only if it has both from one block. Where a setting is computed or conditional, nothing is known.
 */
function pairsGiven(
  { policy, syntaxIsSound }: Linted,
  slot: number,
  otherSlot: number,
): [Constant, Constant | undefined][] {
  if (!syntaxIsSound) return [];
  const [oneIn, otherIn] = [constantsOf(slot), constantsOf(otherSlot)];
  const known = new Map<Scope, boolean>();
  const setsOther = (scope: Scope | undefined): boolean => {
    if (scope && !known.has(scope))
      known.set(
        scope,
        assignments(scope.statements).some(({ option }) => option.slot === otherSlot) || setsOther(scope.parent),
      );
    return scope !== undefined && known.get(scope) === true;
  };
  const pairs = new Map<Constant, Set<Constant | undefined>>();
  const add = (scope: Scope): void => {
    const [one, other] = [oneIn(scope), otherIn(scope)];
    if (one && (other || !setsOther(scope)))
      pairs.set(one, (pairs.get(one) ?? new Set<Constant | undefined>()).add(other));
  };
  for (const { scope } of policy.pools6) add(scope);
  for (const { scope, network } of policy.subnets6.all)
    if (network.pools6.length === 0 && policy.hosts.fixed6.sorted.length > 0) add(scope);
  for (const { scope } of policy.hosts.byName.values()) {
    const home = oneIn(scope)?.scope;
    if (home !== policy.root && home === otherIn(scope)?.scope) add(scope);
  }
  return [...pairs].flatMap(([one, others]) =>
    [...others].map((other): [Constant, Constant | undefined] => [one, other]),
  );
}

export const preferredAboveValid: Rule = (linted) => {
  for (const [preferred, valid] of pairsGiven(
    linted,
    Parameter['preferred-lifetime'],
    Parameter['default-lease-time'],
  )) {
    const limit = valid ? secondsOf(valid) : DEFAULT_VALID_LIFETIME;
    if (!(secondsOf(preferred) > limit)) continue;
    const message = `preferred-lifetime ${secondsOf(preferred)} is above default-lease-time ${limit}, the valid lifetime.`;
    linted.diagnostics.warn(
      preferred.statement.position,
      message,
      'clients discard such a lease: lower the one or raise the other',
    );
  }
};

export const renewalAfterRebinding: Rule = (linted) => {
  const { items, diagnostics } = linted;
  const mayComputeT2 = assignments(items).some(
    ({ option, value }) =>
      option.slot === Parameter['dhcpv6-set-tee-times'] && !(value.kind === 'data' && value.value === '\0'),
  );
  for (const [t1, t2] of pairsGiven(linted, Code.renewalTime, Code.rebindingTime)) {
    const { position } = t1.statement;
    if (!t2 && !mayComputeT2 && secondsOf(t1) > 0) {
      const hint = 'some clients discard such a lease: set option dhcp-rebinding-time too';
      diagnostics.warn(
        position,
        'dhcp-renewal-time (T1) is set without dhcp-rebinding-time (T2), which is sent as 0.',
        hint,
      );
    } else if (t2 && secondsOf(t2) > 0 && secondsOf(t1) > secondsOf(t2)) {
      const message = `dhcp-renewal-time ${secondsOf(t1)} is above dhcp-rebinding-time ${secondsOf(t2)}.`;
      diagnostics.warn(position, message, 'clients discard such a lease');
    }
  }
};
