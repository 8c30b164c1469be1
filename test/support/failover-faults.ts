import { expect } from 'vitest';
import { Crowd } from './failover-crowd.js';
import { MCLT, NEEDS, PATIENCE_MS, Pair } from './failover-pair.js';
import { labTest, sleep } from './lab.js';

export const expectSameLeases = ({ primary, secondary }: Pair) =>
  expect
    .poll(
      () => {
        const [ours, theirs] = [primary.bindings, secondary.bindings];
        const differing = Object.keys({ ...ours, ...theirs }).filter((address) => ours[address] !== theirs[address]);
        return differing.map((address) => `${address}: ${ours[address]} | ${theirs[address]}`);
      },
      { timeout: PATIENCE_MS / 2, interval: 250 },
    )
    .toEqual([]);

/** Puts a pair through each kind of outage, on each side, while clients come and go. */
export function testFaults(pairing: string, primary: string[], secondary: string[]) {
  labTest(
    `${pairing}: no address is given twice and clients keep renewing, whatever fails`,
    NEEDS,
    async (lab) => {
      const pair = await new Pair(lab, primary, secondary).start();
      await pair.shared(256);
      const crowd = new Crowd(pair.clients);
      lab.defer(() => crowd.stop());
      await crowd.settle(40);
      crowd.start();
      const expectService = async () => {
        await Promise.all([crowd.renewAll(), crowd.serve(10)]);
        expect(crowd.faults).toEqual([]);
      };
      await expectService();

      pair.cut();
      for (const half of pair.halves) await half.reaches('communications-interrupted');
      await expectService();
      pair.heal();
      await pair.normal();

      for (const [victim, survivor] of [pair.halves, pair.halves.toReversed()]) {
        const comeBack = async () => {
          await expectService();
          await victim.start();
          await pair.normal();
          await expectService();
        };
        await victim.kill();
        await survivor.reaches('communications-interrupted');
        await comeBack();

        await victim.kill();
        await survivor.reaches('communications-interrupted');
        await survivor.declarePartnerDown();
        await sleep((MCLT + 1) * 1000);
        await comeBack();

        await victim.kill();
        victim.loseLeaseFile();
        await comeBack();
        expect(victim.server.output).toContain('I move from startup to recover');
      }

      await crowd.stop();
      await expectSameLeases(pair);
      expect(Object.keys(pair.primary.bindings)).toEqual(expect.arrayContaining([...crowd.residents.values()]));
      expect(crowd.faults).toEqual([]);
    },
    400_000,
  );
}
