import { expect, test } from 'vitest';
import { thresholdLinesFor } from '../../../../src/server/dhcp6/threshold-lines.js';
import { Simulator6 } from '../../../support/simulator6.js';
import { Clients6 } from '../../../support/stories6.js';

test('a pool is reported once when it fills, and once when it has recovered', () => {
  const server = new Simulator6(`log-threshold-high 50; log-threshold-low 25; dhcp-cache-threshold 0;
    subnet6 2001:db8:1::/64 { range6 2001:db8:1::100 2001:db8:1::107; }`);
  const lines: string[] = [];
  const apply = server.apply.bind(server);
  server.apply = (decision) => {
    if (decision.reason === 'granted') lines.push(...thresholdLinesFor(server.context, decision));
    return apply(decision);
  };
  const clients = new Clients6(server);
  for (const step of ['sarr a na na2', 'sarr b na na2 na3', 'renew a', 'release b', 'renew a']) clients.say(step);
  expect(lines.map((line) => line.replace(/::10\d;/, '::10x;'))).toEqual([
    'Pool threshold exceeded - shared subnet: 2001:db8:1::/64; address: 2001:db8:1::10x; high threshold 50% 4/8.',
    'Pool threshold reset - shared subnet: 2001:db8:1::/64; address: 2001:db8:1::10x; low threshold 2/8.',
  ]);
});
