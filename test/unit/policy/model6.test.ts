import { expect, test } from 'vitest';
import { finish } from '../../../src/language/work.js';
import { applyStoredDeclarations } from '../../../src/policy/compile-config.js';
import { EMPTY_ENVIRONMENT, Evaluation } from '../../../src/policy/evaluation.js';
import { formatAddress6, parseAddress6 } from '../../../src/wire/address6.js';
import { colonHex } from '../../../src/wire/bytes.js';
import { compileFor, inSubnet6 } from '../../support/config6.js';

const policyOf = (text: string) => compileFor(6, text).policy;

test.for([
  ['range6 2001:db8:1::9 2001:db8:1::1', 'na 2001:db8:1::1 2001:db8:1::9 128'],
  ['range6 2001:db8:1::100/120', 'na 2001:db8:1::100 2001:db8:1::1ff 128'],
  ['range6 2001:db8:1:: temporary', 'ta 2001:db8:1:: 2001:db8:1:0:ffff:ffff:ffff:ffff 128'],
  ['range6 2001:db8:1::/112 temporary', 'ta 2001:db8:1:: 2001:db8:1::ffff 128'],
  ['prefix6 2001:db8:1ff:: 2001:db8:100:: /48', 'pd 2001:db8:100:: 2001:db8:1ff:: 48'],
])('%s is the range %s', ([text, expected]) => {
  const [{ kind, first, last, length }] = policyOf(inSubnet6(`${text};`)).pools6[0].ranges;
  expect([kind, formatAddress6(first), formatAddress6(last), length].join(' ')).toBe(expected);
});

test("a range outside any pool6 never takes another subnet's options", () => {
  const { networks, pools6 } = policyOf(`shared-network s {
    subnet6 1::/64 { range6 1::1/128; range6 1::2/128; option dhcp6.preference 1; range6 1::3/128; }
    subnet6 2::/64 { range6 2::1/128; }
  }`);
  expect(networks[0].pools6).toEqual(pools6);
  expect(pools6.map(({ ranges, subnet }) => `${formatAddress6(subnet.address)} ${ranges.length}`)).toEqual([
    '1:: 2',
    '1:: 1',
    '2:: 1',
  ]);
  expect(pools6.every(({ scope, subnet }) => scope.parent === subnet.scope)).toBe(true);
});

test('of overlapping subnets, the last declared holds an address', () => {
  const { subnets6 } = policyOf('subnet6 1:0:0:1::/64 { } subnet6 1::/48 { } subnet6 1:0:0:2::/64 { }');
  const lengths = ['1:0:0:1::5', '1:0:0:2::5', '2::5'].map((text) => subnets6.find(parseAddress6(text))?.length);
  expect(lengths).toEqual([48, 64, undefined]);
});

test.for([
  ['', 'LLT'],
  ['server-duid LL;', 'LL'],
  ['server-duid LL ethernet 2:ab;', '00:03:00:01:02:ab'],
  ['server-duid LLT fddi 258 2:ab;', '00:01:00:08:00:00:01:02:02:ab'],
  ['server-duid EN 258 "a";', '00:02:00:00:01:02:61'],
  ['server-duid 4 "a"; server-duid LL;', '00:04:61'],
])('%j makes the server DUID %s', ([text, expected]) => {
  const { value, type } = policyOf(text).serverDuid;
  expect(value ? colonHex(value) : type).toBe(expected);
});

test('fixed addresses and prefixes are found by overlap, also after hosts change', () => {
  const policy = policyOf('host a { fixed-prefix6 1:1::/32; } host b { fixed-address6 2::5; }');
  const owner = (text: string, length: number) =>
    policy.hosts.fixedOverlapping({ address: parseAddress6(text), length })?.host.name;
  expect([owner('1:1:5::', 48), owner('1::', 16), owner('1:2::', 32), owner('2::5', 128), owner('2::', 64)]).toEqual([
    'a',
    'a',
    undefined,
    'b',
    undefined,
  ]);
  finish(
    applyStoredDeclarations(policy, { name: 'leases', text: 'host b { deleted; } host c { fixed-address6 2::6; }' }),
  );
  expect([owner('2::5', 128), owner('2::6', 128)]).toEqual([undefined, 'c']);
});

/** The client's message, then the relay agents', each with one value for every option. */
const relayed = (value: string, ...relays: string[]) => ({
  option: () => value,
  relay: relays.length > 0 ? relayed(relays[0], ...relays.slice(1)) : undefined,
});

test.for([
  [0, 'client', 'client'],
  [1, 'near', undefined],
  [2, 'far', undefined],
  [3, undefined, undefined],
  [33, 'far', undefined],
] as const)('v6relay(%i, …) reads %s', ([number, ofRelayed, ofDirect]) => {
  const policy = policyOf(`set a = v6relay(${number}, option dhcp6.remote-id); set b = option dhcp6.remote-id;`);
  const read = (client) => {
    const evaluation = new Evaluation({ policy, environment: EMPTY_ENVIRONMENT, now: 0, effects: [] }, client);
    evaluation.run(policy.root);
    return [evaluation.variables.get('a'), evaluation.variables.get('b')];
  };
  expect(read(relayed('client', 'near', 'far'))).toEqual([ofRelayed, 'client']);
  expect(read(relayed('client'))).toEqual([ofDirect, 'client']);
});

test('v6relopt matches the option of one relay agent', () => {
  const { hosts } = policyOf('host a { host-identifier v6relopt 2 dhcp6.remote-id "port"; }');
  expect(hosts.withIdentifier(relayed('client', 'near', 'port'))).toHaveLength(1);
  expect(hosts.withIdentifier(relayed('port', 'port'))).toHaveLength(0);
});
