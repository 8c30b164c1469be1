import type { Question } from '../../inspect/shapes.js';
import { Code } from '../../wire/option-codes.js';
import type { Device, Past } from './past.js';

// The made-up devices of the office in conf/dhcpd.conf.

const HOUR = 3600;
const GUESTS = ['ana', 'bo', 'chen', 'dara', 'emil', 'farah'];

const device = (start: string, n: number, name: string, vendor: string, floor: string): Device => ({
  mac: `${start}:00:53:${n.toString(16).padStart(2, '0')}`,
  name,
  vendor,
  switch: `sw-${floor}`,
  port: `Gi1/0/${n}`,
});

const question = ({ mac, name, vendor, switch: remoteId, port }: Device, subnet: string): Question => ({
  mac,
  hostname: name,
  vendorClass: vendor,
  circuitId: port,
  remoteId,
  options: { [Code.subnetSelection]: subnet },
});

const laptop = device('02:00:5e', 1, 'laptop', 'MSFT 5.0', 'floor1');
const desks = [2, 3, 4, 5, 6].map((n) => device('18:66:da', n, `desk-${n}`, 'MSFT 5.0', 'floor1'));
const phones = GUESTS.map((name, n) => device('da:a1:19', 7 + n, `phone-of-${name}`, 'android-dhcp-14', 'lobby'));
/** They take all but one address of their pool, which raises an alert. */
const classroom = Array.from({ length: 19 }, (_, n) =>
  device('3c:d9:2b', 21 + n, `class-${n + 1}`, 'PXEClient', 'floor2'),
);

export const LAPTOP = question(laptop, '192.0.2.0');
export const OTHERS = [
  ...[...desks, ...classroom].map((each) => question(each, '192.0.2.0')),
  ...phones.map((each) => question(each, '198.51.100.0')),
];

/** On each day, the devices of a network took its first addresses in another order. */
export function lastWeek(until: number): Past {
  const staysOf = (devices: readonly Device[], prefix: string) =>
    [6, 5, 4, 3, 2, 1].flatMap((daysAgo) =>
      devices.map((device, n) => {
        const from = until - (daysAgo * 24 + 4) * HOUR + n * 431;
        return {
          device,
          address: `${prefix}.${100 + ((n + daysAgo) % devices.length)}`,
          relay: `${prefix}.1`,
          from,
          to: from + 9 * HOUR,
        };
      }),
    );
  return {
    until,
    stays: [...staysOf([laptop, ...desks], '192.0.2'), ...staysOf(phones, '198.51.100')].sort(
      (a, b) => a.from - b.from,
    ),
    pools: [
      { range: '192.0.2.100-192.0.2.199', size: 100, peak: 40 },
      { range: '192.0.2.220-192.0.2.239', size: 20, peak: 19 },
      { range: '198.51.100.100-198.51.100.250', size: 151, peak: 60 },
    ],
  };
}
