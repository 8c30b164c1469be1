import { expect, test } from 'vitest';
import { MINUTE, Timeline } from '../../../support/alert-timeline.js';
import { Simulator } from '../../../support/simulator.js';

const idle = () => new Timeline(new Simulator('subnet 192.0.2.0 netmask 255.255.255.0 {}'));
const partner = (state: string, isConnected: boolean) => ({ peers: [{ name: 'pair', state, isConnected }] });

test('a partner may restart unnoticed. One that stays away is missed until the pair is normal again', () => {
  const timeline = idle();
  const after = (seconds: number, state: string, isConnected: boolean) => {
    timeline.health = partner(state, isConnected);
    return timeline.pass(seconds, 1).news();
  };
  for (let restarts = 0; restarts < 3; restarts++)
    expect([after(8, 'communications-interrupted', false), after(1, 'normal', true)]).toEqual([[], []]);
  expect(after(10, 'communications-interrupted', false)).toEqual(['raised partner-away']);
  timeline.restart();
  expect(
    [after(5, 'startup', false), after(600, 'partner-down', false), after(60, 'partner-down', true)].flat(),
  ).toEqual([]);
  expect(after(0, 'normal', true)).toEqual(['cleared partner-away']);
});

test('each mended reload clears at once, however often it is broken', () => {
  const timeline = idle();
  const findings = [{ severity: 'error', file: 'a.conf', line: 7, message: 'bad \x1b[2J word' }] as never;
  for (let round = 0; round < 5; round++) {
    timeline.health = { reload: { succeeded: false, summary: 'Reload failed', findings } };
    expect(timeline.pass().alerts[0].summary).toBe('Reload failed. a.conf line 7: bad \\033[2J word.');
    timeline.health = {};
    expect(timeline.pass().news()).toEqual(['raised reload-failed', 'cleared reload-failed']);
  }
});

test('the most urgent alert comes first, and a webhook may fail for a few minutes', () => {
  const timeline = idle();
  timeline.health = { historyFailure: 'disk full', deliveryFailures: new Map([['webhook', 'refused']]) };
  expect(timeline.pass(4 * MINUTE).news()).toEqual(['raised history-failing']);
  timeline.health = { ...timeline.health, storeFailure: 'disk full', interfaces: 0 };
  const kinds = timeline.pass(MINUTE).alerts.map(({ kind }) => kind);
  expect(kinds).toEqual(['store-failing', 'no-interface', 'history-failing', 'delivery-failing']);
});
