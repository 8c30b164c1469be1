import { expect } from 'vitest';
import { labTest, until } from '../../support/lab.js';
import { dhclient6, dhcpcd6 } from '../../support/real-clients6.js';
import { plugClient, startRelay6, threeHosts6 } from '../../support/relay-lab6.js';
import { activeLeases6, dhcpd6 } from '../../support/site6.js';

const CONFIG = `default-lease-time 600; option dhcp-renewal-time 2; option dhcp-rebinding-time 300;
  subnet6 2001:db8:1::/64 { }
  subnet6 2001:db8:2::/64 { range6 2001:db8:2::100/128; prefix6 2001:db8:200:: 2001:db8:200:: /56; }`;

const WAYS = {
  async directly(lab) {
    const [server, client] = [lab.host(), lab.host()];
    plugClient(server, client);
    return { client, daemon: await dhcpd6(lab, server, { config: CONFIG, args: [] }) };
  },
  async 'through the relay agent'(lab) {
    const { server, router, client } = threeHosts6(lab);
    const [daemon] = await Promise.all([dhcpd6(lab, server, { config: CONFIG }), startRelay6(router, '-l r0 -u u0')]);
    return { client, daemon };
  },
};

for (const [way, setUp] of Object.entries(WAYS)) {
  for (const [name, start] of Object.entries({ dhclient: dhclient6, dhcpcd: dhcpcd6 })) {
    labTest(`${name} gets and renews an address and a prefix ${way}`, [name], async (lab) => {
      const { client, daemon } = await setUp(lab);
      const running = await start(lab, client);
      expect(running.bound).toEqual(['2001:db8:200::/56', '2001:db8:2::100']);
      await running.program.waitFor(/^RENEW6 .*2001:db8:2::100/);
      await running.program.waitFor(/^RENEW6 .*2001:db8:200::\/56/);
      expect(daemon.output).toContain(way === 'directly' ? 'Renew message from' : 'Sending Relay-reply to');
      expect(await activeLeases6(lab)).toHaveLength(2);
      if (!('release' in running)) return;
      await running.release();
      await until('the release', async () => (await activeLeases6(lab)).length === 0);
    });
  }
}
