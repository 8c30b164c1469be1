import { expect, test } from 'vitest';
import { rejoinRelayArguments } from '../../../../src/cli/takeover/isc-processes.js';

test.each([
  '-6 -l eth1 -u eth0',
  '-6 -l 2001:db8:2::1%eth1#7 -l eth2#0 -c 5 -u 2001:db8::1%eth0 -u ff05::1:3%eth3 -s 12',
])('the arguments of dhcrelay %s are put together again', (line) => {
  expect(rejoinRelayArguments(line.split(/[ %#]/))).toEqual(line.split(' '));
});
