import { expect, test } from 'vitest';
import { finish } from '../../../../src/language/work.js';
import { ADDRESS_CHANGES } from '../../../../src/server/dhcp4/address-changes.js';
import { describeRemovals, findRemovals, judgeSave } from '../../../../src/server/reload/reload-rule.js';
import { macOf } from '../../../support/messages.js';
import { policyOf, Simulator } from '../../../support/simulator.js';

const subnet = (...ranges: string[]) =>
  `ping-check false; subnet 192.0.2.0 netmask 255.255.255.0 { ${ranges.map((range) => `range ${range.replace(/\d+/g, '192.0.2.$&')};`).join(' ')} }`;
const hosts = (count: number, name = 'h', firstMac = 1000) =>
  Array.from({ length: count }, (_, n) => `host ${name}${n} { hardware ethernet ${macOf(firstMac + n)}; }`).join('\n');
const CLASS = 'class "c" { match hardware; }';
const byPort = (name: string) => `host ${name} { host-identifier option agent.circuit-id "port"; }`;

function removals(before: string, after: string, clients = 0) {
  const server = new Simulator(before);
  for (let n = 1; n <= clients; n++) {
    const offer = server.ask('DISCOVER', { mac: macOf(n) });
    server.ask('REQUEST', { mac: macOf(n), requested: offer.address, server: offer.server });
  }
  return finish(findRemovals(ADDRESS_CHANGES, server.context.policy, policyOf(after), server.table, server.now));
}

const VERDICTS = { 'at once': 'apply apply', 'after 5 s': 'wait apply', 'only when confirmed': 'wait hold' };

test.for<[string, keyof typeof VERDICTS, string, string, number?]>([
  ['more hosts', 'at once', hosts(5), hosts(50)],
  ['renamed hosts', 'at once', hosts(50), hosts(50, 'renamed')],
  ['a renamed host of a switch port', 'at once', byPort('a'), byPort('b')],
  ['new hardware addresses', 'at once', hosts(50), hosts(50, 'h', 2000)],
  ['a wider range', 'at once', subnet('100 150'), subnet('90 160'), 20],
  ['a range split in two', 'at once', subnet('100 150'), subnet('100 120', '121 150'), 20],
  ['one host less', 'after 5 s', hosts(50), hosts(49)],
  ['half of the hosts', 'after 5 s', hosts(50), hosts(25)],
  ['none of nine hosts', 'after 5 s', hosts(9), ''],
  ['a hole in a range', 'after 5 s', subnet('100 150'), subnet('100 120', '122 150')],
  ['no range, and nine leases', 'after 5 s', subnet('100 150'), subnet(), 9],
  ['half of the leased addresses', 'after 5 s', subnet('100 119'), subnet('100 109'), 20],
  ['no subnet', 'after 5 s', subnet(), ''],
  ['no subclass', 'after 5 s', `${CLASS} subclass "c" 1:2:3;`, CLASS],
  ['no class', 'after 5 s', CLASS, ''],
  ['fewer than half of the hosts', 'only when confirmed', hosts(50), hosts(24)],
  ['none of ten hosts', 'only when confirmed', hosts(10), ''],
  ['as many hosts, but other ones', 'only when confirmed', hosts(50), hosts(50, 'other', 2000)],
  ['fewer than half of the leased addresses', 'only when confirmed', subnet('100 119'), subnet('100 108'), 20],
])('a save with %s applies %s', ([, when, before, after, clients]) => {
  const found = removals(before, after, clients);
  expect(`${judgeSave(found, 4999)} ${judgeSave(found, 5000)}`).toBe(VERDICTS[when]);
});

test('what a save removes is put in words', () => {
  expect(describeRemovals(removals(subnet('100 119') + hosts(3), subnet('100 108') + hosts(2), 20))).toBe(
    '1 of 3 hosts, 11 of 20 leased addresses, all or part of 1 range',
  );
});
