import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { expect } from 'vitest';
import { Syslog } from '../../../src/log/outputs.js';
import { DHCPD, type Lab, labTest, testNeeding, until } from '../../support/lab.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { siteConfig } from '../../support/site.js';
import { syslogSocket } from '../../support/syslog-socket.js';

async function streamSyslog(lab: Lab) {
  let text = '';
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    socket.on('data', (data) => {
      text += data.toString('latin1');
    });
  });
  await once(server.listen(lab.path('log')), 'listening');
  const close = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((closed) => server.close(closed));
  };
  lab.defer(close);
  return {
    close,
    lines: () =>
      text
        .split('\0')
        .slice(0, -1)
        .map((line) => line.replace(/^<30>.*? test\[\d+\]: /, '')),
  };
}

function write(syslog: Syslog, ...lines: string[]) {
  for (const line of lines) syslog.add(6, line);
  return syslog.flush();
}

testNeeding([], 'a stream socket gets whole lines in order, also when it is full', async (lab) => {
  const listener = await streamSyslog(lab);
  const lines = Array.from({ length: 20 }, (_, n) => `${n} ${'x'.repeat(100_000)}`);
  expect(write(new Syslog('test', lab.path('log')), ...lines, 'one\nline\0only')).toBe(true);
  await until('all lines', () => listener.lines().length > lines.length);
  expect(listener.lines()).toEqual([...lines, 'one line only']);
});

testNeeding([], 'lines wait while syslog is away, even if it comes back with another kind of socket', async (lab) => {
  const first = await streamSyslog(lab);
  const syslog = new Syslog('test', lab.path('log'));
  write(syslog, 'before');
  await until('the first line', () => first.lines().length);
  await first.close();
  // An exit does not wait for a syslog that is not there.
  expect([write(syslog, 'during'), write(syslog, 'still')]).toEqual([false, false]);
  const second = syslogSocket(lab);
  await expect.poll(second.read, { timeout: 20_000 }).toMatch(/^<30>.*: during\n<30>.*: still\n$/);
});

const ON_UNREAD_TERMINAL = `import os, sys
unread, terminal = os.openpty()
os.set_inheritable(unread, True)
os.dup2(terminal, 2)
os.execv(sys.argv[1], sys.argv[1:])`;

labTest('a terminal that nobody reads holds up neither serving nor a stop', ['python3'], async (lab) => {
  const { server, client } = lab.pair();
  const files = ['-cf', lab.write('dhcpd.conf', siteConfig()), '-lf', lab.write('dhcpd.leases', '')];
  const daemon = server.start(['python3', '-c', ON_UNREAD_TERMINAL, ...DHCPD, '-d', '--no-pid', ...files]);
  const clients = await RelayedClients.on(lab, client);
  await until('the server', () => clients.lease(0, {}, 100));
  for (let round = 0; round < 10; round++) {
    const acks = await Promise.all(Array.from({ length: 90 }, (_, n) => clients.lease(n)));
    expect(acks.filter((ack) => ack?.type === 'ACK')).toHaveLength(90);
  }
  expect(await daemon.stop()).toBe(0);
});
