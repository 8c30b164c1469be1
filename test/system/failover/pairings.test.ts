import { describe, expect } from 'vitest';
import { Crowd, leaseTimeOf } from '../../support/failover-crowd.js';
import { expectSameLeases } from '../../support/failover-faults.js';
import { MCLT, NEEDS, Pair } from '../../support/failover-pair.js';
import { DHCPD, ISC_DHCPD, labTest, readLeases, sleep, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

const CLIENTS = 100;
/** Every other client has an identifier, which load balancing prefers to the hardware address. */
const fieldsOf = (n: number) => ({ mac: macOf(n * 7919), options: n % 2 ? { 61: `client-${n}` } : {} });

/** The servers that make each client an offer, by their logs. */
async function split(pair: Pair) {
  const numbers = Array.from({ length: CLIENTS }, (_, n) => n);
  for (const n of numbers) await pair.clients.ask('DISCOVER', fieldsOf(n));
  for (const { server } of pair.halves) await server.waitFor('DHCPDISCOVER from', CLIENTS);
  const logs = pair.halves.map(({ role, server }) => ({ role, text: server.output }));
  const isLeft = (text: string, n: number) =>
    text.includes(`${fieldsOf(n).mac} via 10.0.0.1: load balance to peer pair`);
  return numbers.map((n) => logs.flatMap(({ role, text }) => (isLeft(text, n) ? [] : role)).join());
}

describe('a pair', () => {
  let iscSplit: string[];

  labTest('of ISC servers shows how clients are split', NEEDS, async (lab) => {
    const pair = await new Pair(lab, ISC_DHCPD, ISC_DHCPD).start();
    await pair.shared(256);
    iscSplit = await split(pair);
    expect(new Set(iscSplit)).toEqual(new Set(['primary', 'secondary']));
  });

  for (const [pairing, primary, secondary] of [
    ['with ISC dhcpd as primary', ISC_DHCPD, DHCPD],
    ['with ISC dhcpd as secondary', DHCPD, ISC_DHCPD],
    ['of ours', DHCPD, DHCPD],
  ] as const) {
    labTest(`${pairing} splits them the same way, and both files hold the same leases`, NEEDS, async (lab) => {
      const pair = await new Pair(lab, primary, secondary).start();
      await pair.shared(256);
      expect(await split(pair)).toEqual(iscSplit);
      expect(leaseTimeOf(await pair.clients.lease(1000))).toBe(MCLT);

      const crowd = new Crowd(pair.clients);
      await crowd.settle(30);
      const [[leaver, given], [, kept]] = crowd.residents;
      // A release that crosses a renewal's update gives way to it.
      await until('the release', async () => {
        await pair.clients.release(leaver, given);
        await sleep(250);
        return pair.halves.every(({ bindings }) => !bindings[given]?.includes('hardware'));
      });
      await expectSameLeases(pair);
      for (const { leaseFile } of pair.halves) {
        expect(readLeases(leaseFile).get(kept)).toEqual(
          expect.arrayContaining([
            'binding state active;',
            'next binding state expired;',
            expect.stringMatching(/^tsfp /),
          ]),
        );
        expect(leaseFile).toMatch(
          /^failover peer "pair" state \{\n {2}my state normal at \d [\d/]+ [\d:]+;\n {2}partner state /m,
        );
      }
      expect(crowd.faults).toEqual([]);
    });
  }
});

labTest(
  'an ISC pair is replaced one server at a time, and put back, and no client changes its address',
  NEEDS,
  async (lab) => {
    const pair = await new Pair(lab, ISC_DHCPD, ISC_DHCPD).start();
    await pair.shared(256);
    const crowd = new Crowd(pair.clients);
    lab.defer(() => crowd.stop());
    await crowd.settle(40);
    crowd.start();
    for (const program of [DHCPD, ISC_DHCPD]) {
      for (const [half, other] of [pair.halves.toReversed(), pair.halves]) {
        await half.server.stop();
        await other.reaches('communications-interrupted');
        await crowd.renewAll();
        half.program = program;
        await half.start();
        await pair.normal();
        expect(half.server.output).not.toMatch(/to recover|Corrupt|leases line \d+/);
        await Promise.all([crowd.renewAll(), crowd.serve(10)]);
      }
    }
    await crowd.stop();
    await expectSameLeases(pair);
    expect(crowd.faults).toEqual([]);
  },
  240_000,
);
