import type { Expression, NodeOf } from '../../language/syntax.js';
import type { Address } from '../../wire/address.js';
import type { Prefix6 } from '../../wire/address6.js';
import { quote, readUint32, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { EMPTY_ENVIRONMENT, Evaluation } from '../evaluation.js';
import { STORED_SOURCE } from '../host-index.js';
import type { Host, Scope } from '../model.js';
import { OUTERMOST_RELAY } from '../packet-view.js';
import { addToScope, innerScope, isMarked } from '../scopes.js';
import { type Compilation, compileData } from './compile-expression.js';
import { findDeclared } from './declare.js';

const NONE: readonly never[] = [];

export function buildHost({ name, body, position }: NodeOf<'host'>, place: Scope, compilation: Compilation): Host {
  const { policy, diagnostics } = compilation;
  // A host of the config that OMAPI has changed stays in its group.
  const namesake = policy.hosts.byName.get(name);
  const around = namesake && place === policy.root && !isMarked(body, 'dynamic') ? namesake.around : place;
  let parent = around;
  let own: Scope | undefined;
  let hardware: Host['hardware'];
  let uid: Host['uid'];
  let identifier: Host['identifier'];
  let fixed: Host['fixed'];
  let fixed6: Host['fixed6'];
  let prefixes: Prefix6[] | undefined;
  for (const item of body) {
    if (item.kind === 'hardware') {
      if (hardware) diagnostics.error(item.position, `Host ${name} hardware address already configured.`);
      hardware = item.value;
    } else if (item.kind === 'fixed-address' || item.kind === 'fixed-address6') {
      const hint = 'list the addresses in one, with commas between; IPv4 and IPv6 each need their own config';
      if (fixed) diagnostics.error(item.position, 'Only one fixed address declaration per host.', hint);
      // As in ISC dhcpd, a host with an address of the other protocol is fixed, and fits no link.
      fixed = item.kind === 'fixed-address' ? item.addresses.map((each) => fixedAddress(each, compilation)) : NONE;
      fixed6 = item.kind === 'fixed-address6' ? item.addresses : NONE;
      // ISC dhcpd rewrites a stored IPv6 address as four IPv4 ones.
      if (policy.options.ipVersion === 6 && position.file.name === STORED_SOURCE && fixed.length === 4)
        [fixed, fixed6] = [NONE, [fixed.map((each) => uint32(Number(each))).join('')]];
    } else if (item.kind === 'fixed-prefix6') {
      prefixes ??= [];
      prefixes.push(item.prefix);
    } else if (item.kind === 'uid') {
      if (uid) diagnostics.error(item.position, `Host '${name}' already has a uid '${quote(uid)}'`);
      uid = item.value;
    } else if (item.kind === 'host-identifier') {
      if (identifier) diagnostics.error(item.position, 'only one host-identifier allowed per host');
      identifier = { option: item.option, value: item.value, relays: Math.min(item.relays, OUTERMOST_RELAY) };
    } else if (item.kind === 'use-group') {
      const error = `unknown group ${item.name} in host ${name}`;
      parent = findDeclared(policy.groups, item.name, item.position, error, diagnostics) ?? parent;
    } else if (item.kind !== 'mark') {
      own ??= innerScope(around);
      addToScope(own, item, compilation);
    }
  }
  // Most hosts have no statements, and share the scope around them.
  // The copies leave out the room that a growing array keeps.
  const scope = own ? { ...own, parent, statements: own.statements.slice(), actions: own.actions.slice() } : parent;
  // A host with no statements takes those of the group that it names as its own.
  if (own || parent !== around) uid ??= firstIdentifier(scope, compilation);
  return { name, scope, around, hardware, uid, identifier, fixed, fixed6, fixedPrefixes6: prefixes ?? NONE, position };
}

/** The value of the first `option dhcp-client-identifier`, worked out with no packet. */
function firstIdentifier({ statements }: Scope, compilation: Compilation): Host['uid'] {
  const first = statements.find(
    (each) => each.kind === 'assign' && each.mode === 'supersede' && each.option.slot === Code.clientIdentifier,
  );
  if (first?.kind !== 'assign') return undefined;
  if (first.value.kind === 'data') return first.value.value;
  const context = { policy: compilation.policy, environment: EMPTY_ENVIRONMENT, now: 0, effects: [] };
  return compileData(first.value, compilation)(new Evaluation(context, undefined));
}

function fixedAddress(address: Expression, { policy }: Compilation): Address | string {
  if (address.kind !== 'lookup') return address.kind === 'data' ? readUint32(address.value) : 0;
  if (!policy.hostNames.has(address.hostName)) policy.hostNames.set(address.hostName, address.position);
  return address.hostName;
}
