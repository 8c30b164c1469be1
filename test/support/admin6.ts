import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { dhcpctl, TOKEN } from './admin.js';
import type { Host, Lab } from './lab.js';
import type { Simulator6 } from './simulator6.js';
import { site6 } from './site6.js';

export const OFFICE6 = `default-lease-time 3600;
option dhcp6.domain-search "example.org";
option dhcp6.user-class code 15 = string;
class "phones" { match if substring(option dhcp6.user-class, 2, 5) = "phone"; }
subnet6 2001:db8:1::/64 {
  option dhcp6.name-servers 2001:db8:1::53;
  option dhcp6.domain-search "office.example.org";
  pool6 { allow members of "phones"; range6 2001:db8:1::200 2001:db8:1::201; }
  pool6 { deny members of "phones"; range6 2001:db8:1::100/128; prefix6 2001:db8:100:: 2001:db8:100:: /56; }
}
subnet6 2001:db8:2::/64 { range6 2001:db8:2::/64; prefix6 2001:db8:200:: 2001:db8:200:ff00:: /56; }
host printer { host-identifier option dhcp6.client-id 0:3:0:1:2:0:5e:0:53:10; fixed-address6 2001:db8:1::10; }
host router { hardware ethernet 02:00:5e:00:53:11; fixed-prefix6 2001:db8:300::/48; }
`;

export const viewOf6 = (server: Simulator6) => ({
  context: server.context,
  table: server.table,
  now: () => server.now,
  links: () => [{ name: 's0', network: server.context.policy.networks[0] }],
});

/** Brings a port on a host's loopback to ours, for a browser. */
export async function forward(lab: Lab, host: Host, port: number) {
  const proxy = createServer(async (near) => {
    const far = await host.inside(async () => {
      const socket = connect(port, '127.0.0.1').on('error', () => near.destroy());
      await new Promise(process.nextTick);
      return socket;
    });
    near
      .on('error', () => far.destroy())
      .pipe(far)
      .pipe(near);
    lab.defer(() => void near.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  lab.defer(() => void proxy.close());
  return `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`;
}

/** A DHCPv6 daemon with its console, and scripted clients on its link. */
export async function office6(lab: Lab, config = OFFICE6, args: string[] = []) {
  const web = ['--http', '127.0.0.1:8547', '--http-token-file', lab.write('tokens', `${TOKEN} tests\n`)];
  const site = await site6(lab, { config, args: ['--no-watch', ...web, ...args, 's0'] });
  const url = await forward(lab, site.server, 8547);
  const ctl = (...words: string[]) => dhcpctl(lab, '-6', ...words, '-lf', 'dhcpd6.leases');
  return { ...site, url, ctl, json: async (...words: string[]) => JSON.parse((await ctl(...words, '--json')).output) };
}
