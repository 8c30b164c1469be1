import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { labTest, until } from '../../support/lab.js';
import { udhcpc } from '../../support/real-clients.js';
import { DHCRELAY, listener, RELAYED_CONFIG, threeHosts } from '../../support/relay-lab.js';
import { DISCOVER, END, packet } from '../../support/relay-packets.js';
import { unixDatagramSink } from '../../support/unix-datagrams.js';

labTest(
  'it detaches once it relays, logs to syslog, refuses a twin, and cleans up',
  ['busybox', 'socat'],
  async (lab) => {
    const { server, router, client } = threeHosts(lab);
    await server.dhcpd({ config: RELAYED_CONFIG });
    const syslog = await unixDatagramSink(lab, 'syslog');
    const env = { DHCPD_TS_SYSLOG_SOCKET: syslog.path, PATH_DHCRELAY_PID: lab.path('relay.pid') };
    const argv = [...DHCRELAY, '-q', '-i', 'r0', '-i', 'u0', '192.0.2.1'];
    expect(await router.run(argv, { env })).toEqual({ status: 0, output: '' });
    const pid = Number(lab.read('relay.pid'));
    expect(fs.readFileSync(`/proc/${pid}/comm`, 'latin1')).toBe('dhcrelay\n');
    expect(await udhcpc(lab, client)).toBe('198.51.100.100');
    expect(await router.run(argv, { env })).toMatchObject({
      status: 1,
      output: expect.stringContaining('already running'),
    });
    process.kill(pid);
    await syslog.sink.waitFor(`dhcrelay[${pid}]: Relay agent stopped.`);
    await until('the PID file to go', () => !fs.existsSync(lab.path('relay.pid')));
    expect(syslog.sink.output).toContain('Relaying to 192.0.2.1.');
    expect(syslog.sink.output).not.toContain('Forwarded');
  },
);

labTest('it tells the service manager, and SIGHUP looks the servers up again', ['socat'], async (lab) => {
  const { server, router, client } = threeHosts(lab, 'c0 198.51.100.2/24');
  server.ip('addr add 192.0.2.3/24 dev s0');
  const manager = await unixDatagramSink(lab, 'notify');
  const hosts = lab.write('hosts', '192.0.2.1 dhcp.example\n');
  const onlyFiles = lab.write('nsswitch.conf', 'hosts: files\n');
  const mounts = `mount --bind ${hosts} /etc/hosts && mount --bind ${onlyFiles} /etc/nsswitch.conf && exec "$@"`;
  const relay = router.start(['sh', '-c', mounts, 'sh', ...DHCRELAY, '-d', 'dhcp.example', 'absent.example'], {
    env: { NOTIFY_SOCKET: manager.path, WATCHDOG_USEC: '300000' },
  });
  await manager.sink.waitFor(`READY=1\nSTATUS=Relaying to 192.0.2.1.\nMAINPID=${relay.pid}`);
  await manager.sink.waitFor('WATCHDOG=1', 2);
  expect(relay.output).toContain('absent.example: host unknown');

  lab.write('hosts', '192.0.2.3 dhcp.example\n');
  relay.child.kill('SIGHUP');
  await relay.waitFor('Relaying to 192.0.2.3.');
  const moved = await listener(lab, server, 67, '192.0.2.3');
  await (await listener(lab, client, 68)).send(Buffer.from(packet(DISCOVER + END), 'latin1'), 67, '198.51.100.255');
  await expect.poll(() => moved.received.length).toBe(1);
  expect(await relay.stop()).toBe(0);
  await manager.sink.waitFor('STOPPING=1');
});

test('a mistake on the command line is named, with status 1', () => {
  const { status, stderr } = spawnSync(DHCRELAY[0], [DHCRELAY[1], '-6', '-l', 'eth0'], { encoding: 'utf8' });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^dhcrelay-ts: Must specify at least one lower and one upper interface/);
});
