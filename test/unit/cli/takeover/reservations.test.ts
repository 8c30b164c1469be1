import { expect } from 'vitest';
import { reservationWarning } from '../../../../src/cli/takeover/reservations.js';
import { type Lab, testNeeding } from '../../../support/lab.js';

const host = (n: number, fixed: string) =>
  `host pc${n} { dynamic; hardware ethernet 02:00:5e:00:53:0${n}; ${fixed}; }\n`;
const warningFor = (lab: Lab, ipVersion: 4 | 6, config: string, ...records: string[]) =>
  reservationWarning(ipVersion, {
    config: lab.write('conf', config),
    leaseFile: lab.write('leases', records.join('')),
  });

testNeeding([], 'an undo warns of the reserved addresses that lie in a range, and of no others', async (lab) => {
  const config = `subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.199; }
    host nas { hardware ethernet 02:00:5e:00:53:10; fixed-address 192.0.2.110; }`;
  const outside = host(0, 'fixed-address 192.0.2.10');
  const inside = [1, 2, 3, 4, 5, 6, 7].map((n) => host(n, `fixed-address 192.0.2.10${n}`));
  expect(await warningFor(lab, 4, config, outside)).toBeUndefined();
  expect(await warningFor(lab, 4, config, outside, ...inside, 'host pc1 { dynamic; deleted; }\n')).toContain(
    'the addresses of pc2, pc3, pc4, pc5, pc6 and 1 more out of their ranges',
  );
  expect(await warningFor(lab, 4, 'subnet {')).toContain('could not be checked');
});

testNeeding([], 'an undo warns of a reserved prefix, and not of a reserved IPv6 address', async (lab) => {
  const config = 'subnet6 2001:db8:1::/64 { range6 2001:db8:1::100/120; }';
  const address = host(1, 'fixed-address6 2001:db8:1::101');
  expect(await warningFor(lab, 6, config, address)).toBeUndefined();
  expect(await warningFor(lab, 6, config, address, host(2, 'fixed-prefix6 2001:db8:100::/56'))).toContain(
    'forgets the reserved prefixes of pc2 at its second start',
  );
});
