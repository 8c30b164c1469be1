import { expect, test } from 'vitest';
import { parseTime } from '../../../../src/inspect/history/times.js';
import { zonedTime, zoneFrom } from '../../../../src/inspect/history/zones.js';

/** A Tuesday. Berlin is two hours ahead. */
const NOW = Date.parse('2026-07-14T10:30:00Z') / 1000;
const read = (text: string, zone = 'Europe/Berlin') => {
  const { first, last } = parseTime(text, NOW, zoneFrom(zone));
  return [new Date(first * 1000).toISOString().replace('.000', ''), last - first + 1];
};

test.each([
  '2026-07-03T12:05:09Z',
  '2026-07-03t12:05:09.123456z',
  '2026-07-03 12:05:09,123 UTC',
  '2026-07-03 14:05:09',
  '2026-07-03_14:05:09',
  '2026-07-03T14:05:09+02:00',
  '2026-07-03 07:05:09-05',
  '2026-07-03 07:05:09 -0500',
  '2026-07-03 17:35:09 GMT+5:30',
  '2026-07-03 17:35:09 +0530 IST',
  '2026-07-03 14:05:09 UTC+2',
  '2026-07-03 14:05:09 (UTC+02:00)',
  '2026-07-03 08:05:09 America/New_York',
  '2026-07-03T08:05:09-04:00[America/New_York]',
  '2026-07-03 08:05:09 ET',
  '20260703T120509Z',
  '20260703140509',
  'Fri, 03 Jul 2026 12:05:09 +0000',
  'Date: Fri, 3 Jul 2026 05:05:09 -0700 (PDT)',
  'Fri, 03 Jul 2026 12:05:09 GMT',
  'Fri Jul  3 14:05:09 CEST 2026',
  'Fri Jul 03 2026 14:05:09 GMT+0200 (Central European Summer Time)',
  'Fri 2026-07-03 14:05:09 CEST',
  'Jul  3 14:05:09',
  '[03/Jul/2026:08:05:09 -0400]',
  '03-Jul-2026 14:05:09.771',
  'July 3rd, 2026 at 8:05:09 AM EDT',
  '3 July 2026 2:05:09 p.m.',
  '03.07.2026 14:05:09',
  '2026/07/03 14:05:09',
  '5 2026/07/03 12:05:09',
  'starts 5 2026/07/03 12:05:09;',
  '1783080309',
  '@1783080309.25',
  '1783080309123',
])('%s is understood', (text) => {
  expect(read(text)).toEqual(['2026-07-03T12:05:09Z', 1]);
});

test.each([
  ['now', '2026-07-14T10:30:00Z', 1],
  ['2 hours ago', '2026-07-14T08:30:00Z', 1],
  ['an hour and 5 minutes ago', '2026-07-14T09:25:00Z', 1],
  ['-1d12h', '2026-07-12T22:30:00Z', 1],
  ['yesterday 14:00', '2026-07-13T12:00:00Z', 60],
  ['14:00 yesterday UTC', '2026-07-13T14:00:00Z', 60],
  ['yesterday at noon', '2026-07-13T10:00:00Z', 60],
  ['3 days ago 12am', '2026-07-10T22:00:00Z', 60],
  ['9:15', '2026-07-14T07:15:00Z', 60],
  ['last tuesday 2pm', '2026-07-07T12:00:00Z', 60],
  ['sunday', '2026-07-11T22:00:00Z', 86400],
  ['2026-01-15 14:00', '2026-01-15T13:00:00Z', 60],
  ['2026-03-29', '2026-03-28T23:00:00Z', 23 * 3600],
  ['Dec 31 23:59:00', '2025-12-31T22:59:00Z', 1],
  ['25/06/2026 10:00', '2026-06-25T08:00:00Z', 60],
  ['6/25/2026 10:00', '2026-06-25T08:00:00Z', 60],
  ['2025-10-26 02:30 +01:00', '2025-10-26T01:30:00Z', 60],
])('%s begins at %s and lasts %d seconds', (text, ...period) => {
  expect(read(text)).toEqual(period);
});

test.each([
  ['03/04/2026 10:00', 'Write 2026-03-04 or 2026-04-03'],
  ['03/04/26', 'year with four digits'],
  ['2025-10-26 02:30', 'twice that night. Add +02:00 or +01:00'],
  ['2026-03-29 02:30', 'skipped it'],
  ['2026-07-03 14:05 CST', 'CST names several zones'],
  ['2026-02-30', 'no such date'],
  ['2026-07-03 25:00', 'no day has that time'],
  ['2026-07-03 14:05 +2500', 'no zone has the offset'],
  ['Mon, 03 Jul 2026 12:05:09 GMT', 'not a Monday'],
  ['2026-07-03 14:05 XYZ', 'is not a time'],
  ['2026-07-03 14:05 UTC PDT', 'is not a time'],
  ['2026-07-03T14:05:09 02:00', 'write + as %2B'],
  ['2026-07-03 14', 'is not a time'],
  ['0026-07-03', 'year must be'],
  ['2026', 'is not a time'],
  ['constructor', 'is not a time'],
  ['UTC', 'is not a time'],
  ['', 'is not a time'],
])('%s is refused', (text, why) => {
  expect(() => read(text)).toThrow(why);
});

test('a time is shown with its offset, and reads back as itself', () => {
  const shown = zonedTime(NOW, zoneFrom('America/St_Johns'));
  expect([shown, read(shown)[0]]).toEqual(['2026-07-14 08:00:00 -02:30', '2026-07-14T10:30:00Z']);
  expect(() => zoneFrom('Mars/Olympus')).toThrow('not a time zone');
});
