import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';
import { Connection } from '../../../src/cli/dhcpctl/connection.js';
import { decodeMessage } from '../../../src/dhcp4/packet/decode.js';
import { BROADCAST_FLAG, type Message } from '../../../src/dhcp4/packet/message.js';
import { asExplained, asSent, questionFor } from '../../support/admin.js';
import { labTest, until } from '../../support/lab.js';
import { type Answer, describeReply, encode } from '../../support/messages.js';
import { play, readStory, storyNames } from '../../support/stories.js';

const sum = (counts: object) => Object.values(counts).reduce((total, count) => total + count, 0);

labTest(
  'explain gives what the daemon then sends, for every DISCOVER of the stories',
  [],
  async (lab) => {
    const { server, client } = lab.pair();
    // The client stands in for every relay.
    server.ip('route add default via 192.0.2.2');
    client.ip('route add local default dev lo');
    const sockets = [createSocket('udp4'), createSocket('udp4')];
    const answers = new Map<number, Answer>();
    for (const [index, socket] of sockets.entries()) {
      await client.inside(() => once(socket.bind(67 + index), 'listening'));
      lab.defer(() => socket.close());
      socket.on('message', (data) => {
        const answer = describeReply(decodeMessage(data.toString('latin1')) as Message);
        answers.set(answer.xid, answer);
      });
    }
    let xid = 0;
    let count = 0;

    for (const name of storyNames()) {
      const { config, leases, steps } = readStory(name);
      lab.write(`${name}.leases`, leases);
      // Without syncs, an answer is counted as sent soon after its request is.
      const daemon = await server.dhcpd({ name, config: `dont-use-fsync true;${config}`, args: ['--no-watch', 's0'] });
      const control = new Connection(lab.path(`${name}.leases.sock`));
      const exchange = async (message: Message) => {
        const { received } = await control.ask('status', {});
        sockets[1].send(encode({ ...message, xid: ++xid, flags: BROADCAST_FLAG }), 67, '192.0.2.1');
        await until(
          'the request to arrive',
          async () => sum((await control.ask('status', {})).received) > sum(received),
        );
        const { reply } = (await control.ask('events', { limit: 20 })).items.findLast(({ request }) => request);
        // Only these give the client an address that later steps name.
        const isAwaited = reply === 'OFFER' || (reply === 'ACK' && !message.ciaddr);
        return isAwaited ? until(`the ${reply} in ${name}`, () => answers.get(xid)) : undefined;
      };
      await play(steps, {
        async send(message, label) {
          if (!label.startsWith('[discover]')) return exchange(message);
          count++;
          for (;;) {
            const second = Math.floor(Date.now() / 1000);
            const explained = asExplained(await control.ask('explain', questionFor(message)));
            const reply = await exchange(message);
            // What is left of a lease changes with the clock, so a pair that straddles a second is tried again.
            if (second !== Math.floor(Date.now() / 1000) && !isDeepStrictEqual(explained, asSent(reply))) continue;
            expect(explained, `${name} ${label}`).toEqual(asSent(reply));
            return reply;
          }
        },
        // The simulated run of the same stories covers the passing of time.
        sleep() {},
        restart() {},
      });
      await daemon.stop();
    }
    expect(count).toBeGreaterThan(100);
  },
  600_000,
);
