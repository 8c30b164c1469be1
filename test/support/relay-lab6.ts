import { execFileSync } from 'node:child_process';
import type { Host, Lab } from './lab.js';
import { cable6 } from './lab6.js';
import { DHCRELAY } from './relay-lab.js';

export const CLIENT_MAC = '02:00:00:00:00:0a';

export function plugClient(router: Host, client: Host) {
  cable6(router, 'r0 fe80::1 2001:db8:2::1', client, 'c0 fe80::a');
  client.ip(`link set c0 address ${CLIENT_MAC}`);
}

/** client c0 fe80::a ── r0 2001:db8:2::1 router u0 2001:db8:1::2 ── s0 2001:db8:1::1 server */
export function threeHosts6(lab: Lab) {
  const [server, router, client] = [lab.host(), lab.host(), lab.host()];
  cable6(server, 's0 fe80::1 2001:db8:1::1', router, 'u0 fe80::2 2001:db8:1::2');
  plugClient(router, client);
  return { server, router, client };
}

export async function startRelay6(host: Host, args: string, program = DHCRELAY) {
  const relay = host.start([...program, '-6', '-d', '--no-pid', ...args.split(' ')]);
  await relay.waitFor(program === DHCRELAY ? /^Relaying to / : /^Sending on /);
  return relay;
}

export const routesTo = (host: Host, prefix: string) =>
  execFileSync('ip', ['-n', host.name, '-6', 'route', 'show', prefix], { encoding: 'utf8' });
