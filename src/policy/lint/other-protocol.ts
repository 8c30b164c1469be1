import { type OptionDefinition, qualifiedName } from '../../language/option-registry.js';
import type { ParameterName } from '../../language/parameters.js';
import type { Expression, Item, NodeOf } from '../../language/syntax.js';
import { Code } from '../../wire/option-codes.js';
import { dnsStyleOf } from '../dns-settings.js';
import type { Policy } from '../model.js';
import { Parameter } from '../parameter-slots.js';
import { type Rule, walkInSteps } from './rule.js';

// Each protocol accepts most of the other's statements, and does nothing with them.

// biome-ignore format: a table
const DHCP6_ONLY: readonly ParameterName[] = [
  'preferred-lifetime', 'dhcpv6-lease-file-name', 'dhcpv6-pid-file-name', 'limit-addrs-per-ia', 'limit-prefs-per-ia',
  'prefix-length-mode', 'dhcpv6-set-tee-times', 'release-on-roam', 'local-address6', 'bind-local-address6',
];

// biome-ignore format: a table
const DHCP4_ONLY: readonly ParameterName[] = [
  'max-lease-time', 'min-lease-time', 'adaptive-lease-time-threshold', 'abandon-lease-time', 'infinite-is-reserved',
  'dynamic-bootp-lease-cutoff', 'dynamic-bootp-lease-length', 'dynamic-bootp', 'allow-bootp', 'always-reply-rfc1048',
  'boot-unknown-clients', 'allow-booting', 'declines', 'duplicates', 'min-secs', 'one-lease-per-client',
  'ignore-client-uids', 'stash-agent-options', 'filename', 'server-name', 'next-server', 'get-lease-hostnames',
  'use-lease-addr-for-default-route', 'vendor-option-space', 'site-option-space', 'always-broadcast', 'echo-client-id',
  'ping-check', 'ping-timeout', 'ping-timeout-ms', 'ping-cltt-secs', 'local-address', 'limited-broadcast-address',
  'delayed-ack', 'max-ack-delay', 'server-id-check', 'check-secs-byte-order',
];

/** DHCPv6 always allows these, so only a refusal goes unheeded. */
const ALWAYS_ALLOWED: readonly string[] = ['boot-unknown-clients', 'allow-booting', 'declines'];

const VALID_LIFETIME = 'default-lease-time alone sets the valid lifetime';
const BOOT_URL = 'use option dhcp6.bootfile-url';
const INSTEAD: Readonly<Partial<Record<string, string>>> = {
  'max-lease-time': VALID_LIFETIME,
  'min-lease-time': VALID_LIFETIME,
  'dhcp-lease-time': VALID_LIFETIME,
  'boot-unknown-clients': 'write "deny unknown-clients;" inside a pool6',
  'allow-booting': 'keep clients out with the allow and deny lines of a pool6',
  'local-address': 'use local-address6',
  'vendor-option-space': 'encapsulate the space: option vsio.NAME code ENTERPRISE = encapsulate SPACE;',
  filename: BOOT_URL,
  'next-server': BOOT_URL,
  routers: 'clients learn their routers from router advertisements',
  'domain-name-servers': 'use option dhcp6.name-servers',
  'domain-name': 'use option dhcp6.domain-search',
  'domain-search': 'use option dhcp6.domain-search',
  'ntp-servers': 'use option dhcp6.sntp-servers',
  subnet: 'if this is a DHCPv4 config, leave out -6',
  'fixed-address': 'with it, the host fits no IPv6 link: use fixed-address6',
  failover: 'for several DHCPv6 servers, use --lease-store',
};

export const dhcp6StatementsIn4: Rule = ({ policy, items, diagnostics }) => {
  // The error for the subnet6 has said that -6 is missing.
  if (diagnostics.wasDropped('subnet6')) return;
  const slots = new Set(DHCP6_ONLY.map((name) => Parameter[name]));
  return walkInSteps(items, (item) => {
    const warn = (name: string): void =>
      diagnostics.warn(item.position, `${name} is for DHCPv6, and has no effect here.`);
    if (item.kind === 'fixed-address6' || item.kind === 'fixed-prefix6' || item.kind === 'server-duid') warn(item.kind);
    else if (item.kind === 'host-identifier' && item.relays > 0) warn('v6relopt');
    else if (item.kind === 'assign' && (slots.has(item.option.slot) || item.option.space === policy.options.dhcp6))
      warn(item.option.name);
  });
};

/** The few DHCPv4 options that the DHCPv6 server reads: T1 and T2, a host's DUID, and the parts of a DNS name. */
function isReadByDhcp6({ slot }: OptionDefinition, policy: Policy): boolean {
  if (slot === Code.renewalTime || slot === Code.rebindingTime || slot === Code.clientIdentifier) return true;
  return (slot === Code.hostName || slot === Code.domainName) && dnsStyleOf(policy) !== undefined;
}

const isDhcp4Option = ({ space }: OptionDefinition, { options }: Policy): boolean =>
  space === options.dhcp || space === options.agent;

function isUnusedByDhcp6({ option, value }: NodeOf<'assign'>, policy: Policy): boolean {
  if (isDhcp4Option(option, policy)) return !isReadByDhcp6(option, policy);
  if (option.space !== policy.options.server) return false;
  const isOn = value.kind === 'data' && value.value === '\x01';
  if (option.name === 'ldap-method') return isOn;
  return DHCP4_ONLY.includes(option.name as ParameterName) && !(isOn && ALWAYS_ALLOWED.includes(option.name));
}

const DHCP4_STATEMENTS: Readonly<Partial<Record<Item['kind'], string>>> = {
  subnet: 'subnet',
  'fixed-address': 'fixed-address',
  failover: 'failover peer',
  'lease-limit': 'lease limit',
  'parse-vendor-option': 'parse-vendor-option',
};

export const dhcp4StatementsIn6: Rule = ({ policy, items, diagnostics }) => {
  return walkInSteps(items, (item, around) => {
    if (around.some(({ kind }) => kind === 'subnet')) return;
    const warn = (what: string, hint?: string): void =>
      diagnostics.warn(item.position, `${what} has no effect with -6.`, hint);
    const statement = DHCP4_STATEMENTS[item.kind];
    // A subnet beside a subnet6 is an error of its own.
    if (statement && !(item.kind === 'subnet' && policy.subnets6.all.length > 0)) warn(statement, INSTEAD[item.kind]);
    if (item.kind === 'authoritative' && !item.value)
      warn('not authoritative', 'DHCPv6 always corrects a wrong address');
    if (item.kind !== 'assign' || !isUnusedByDhcp6(item, policy)) return;
    const { option } = item;
    if (option.name === 'ldap-method') warn('ldap-method dynamic', 'hosts are read when the config is loaded');
    else
      warn(`${option.space === policy.options.server ? '' : 'option '}${qualifiedName(option)}`, INSTEAD[option.name]);
  });
};

const NULL_IN_DHCP6: Readonly<Partial<Record<string, string>>> = {
  hardware: 'a relay agent may send it: v6relay(1, option dhcp6.client-linklayer-addr)',
  'leased-address': 'read the address from option dhcp6.ia-na',
  'lease-time': '',
  packet: '',
  filename: '',
  'server-name': '',
};
const RELAY_OPTIONS: readonly string[] = ['interface-id', 'remote-id', 'subscriber-id', 'client-linklayer-addr'];

function operandsOf(node: Item | Expression): readonly Expression[] {
  if ('args' in node) return node.args;
  if (node.kind === 'binary') return [node.left, node.right];
  if (node.kind === 'not') return [node.operand];
  if (node.kind === 'if') return node.branches.map(({ condition }) => condition);
  if (node.kind === 'match-if') return [node.condition];
  if (node.kind === 'switch') return [node.subject];
  return 'value' in node && typeof node.value === 'object' ? [node.value] : [];
}

/** What a DHCPv6 client's message never holds. A class or host that depends on it never matches. */
export const nullValuesIn6: Rule = ({ policy, items, diagnostics }) => {
  return walkInSteps(items, (item) => {
    const warn = (what: string, hint?: string): void =>
      diagnostics.warn(item.position, `${what} has no value in a DHCPv6 client's message.`, hint || undefined);
    const checkOption = (option: OptionDefinition, relayHint: string | undefined): void => {
      if (isDhcp4Option(option, policy)) warn(`option ${qualifiedName(option)}`, 'it is a DHCPv4 option');
      else if (relayHint && option.space === policy.options.dhcp6 && RELAY_OPTIONS.includes(option.name))
        warn(`option ${qualifiedName(option)}`, `a relay agent adds it: ${relayHint}`);
    };
    const check = (node: Item | Expression, isInRelay: boolean): void => {
      if (node.kind === 'builtin' && node.name in NULL_IN_DHCP6) warn(node.name, NULL_IN_DHCP6[node.name]);
      else if (node.kind === 'option' || node.kind === 'exists')
        checkOption(node.option, isInRelay ? undefined : `write v6relay(1, option ${qualifiedName(node.option)})`);
      else if (node.kind === 'host-identifier')
        checkOption(node.option, node.relays > 0 ? undefined : 'write "v6relopt 1" for "option"');
      for (const operand of operandsOf(node))
        check(operand, isInRelay || (node.kind === 'builtin' && node.name === 'v6relay'));
    };
    check(item, false);
  });
};
