import { expect } from 'vitest';
import { labTest } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { udhcpc } from '../../support/real-clients.js';
import { LARGE_SUBNET, site, siteConfig } from '../../support/site.js';

/** From the daemon's system calls: how many replies it sent, and the most that a kill would have left unlogged. */
async function watchReplies(server, daemon) {
  const strace = server.start(['strace', '-s', '65536', '-e', 'trace=write,sendto,sendmmsg', '-p', daemon.pid]);
  await strace.waitFor('attached');
  return async () => {
    await daemon.stop();
    await strace.exited;
    let [logged, sent, unlogged] = [0, 0, 0];
    for (const call of strace.output.split('\n')) {
      if (call.startsWith('write(2,')) logged += call.match(/DHCP(OFFER|ACK) on /g)?.length ?? 0;
      else if (call.startsWith('sendmmsg(')) sent += Number(/= (\d+)$/.exec(call)[1]);
      else if (call.includes('AF_PACKET')) sent++;
      unlogged = Math.max(unlogged, sent - logged);
    }
    return { sent, unlogged };
  };
}

labTest('a reply to a client on the link is logged before it leaves', ['strace', 'busybox'], async (lab) => {
  const { server, client } = lab.pair({ clientHasAddress: false });
  const finish = await watchReplies(server, await server.dhcpd({ config: siteConfig() }));
  await udhcpc(lab, client);
  const { sent, unlogged } = await finish();
  expect(sent).toBeGreaterThanOrEqual(2);
  expect(unlogged).toBe(0);
});

labTest('more replies than one batch holds are logged before they leave', ['strace'], async (lab) => {
  const { server, daemon, clients } = await site(lab, { config: siteConfig(LARGE_SUBNET) });
  const finish = await watchReplies(server, daemon);
  daemon.child.kill('SIGSTOP');
  const offers = Array.from({ length: 100 }, (_, n) =>
    clients.ask('DISCOVER', { mac: macOf(n + 1), giaddr: '198.18.0.1' }),
  );
  await new Promise((sent) => clients.socket.send('', 67, '192.0.2.1', sent));
  daemon.child.kill('SIGCONT');
  await Promise.all(offers);
  expect(await finish()).toEqual({ sent: 100, unlogged: 0 });
});

labTest("a pool's threshold counts the leases before the one being granted, as in ISC dhcpd", [], async (lab) => {
  const config = siteConfig('log-threshold-high 50; log-threshold-low 20;', '192.0.2.100 192.0.2.103');
  const { daemon, clients } = await site(lab, { config });
  for (const n of [1, 2, 3]) await clients.lease(n);
  expect(daemon.output.match(/^DHCPACK|high threshold.*/gm)).toEqual([
    'DHCPACK',
    'DHCPACK',
    'high threshold 50% 2/4.',
    'DHCPACK',
  ]);
});
