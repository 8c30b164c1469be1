import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { decodeMessage } from '../../src/dhcp4/packet/decode.js';
import type { MessageType } from '../../src/dhcp4/packet/message.js';
import type { Host, Lab } from './lab.js';
import { type Answer, describeReply, encode, type Fields, macOf, request } from './messages.js';

/** Any number of scripted clients, behind a relay agent that the test itself plays. */
export class RelayedClients {
  /** How long to wait for an answer that is expected. Pass a short time where silence is. */
  patienceMs = 10_000;
  private xid = 0;
  private readonly waiting = new Map<number, (answer: Answer) => void>();

  private constructor(
    readonly socket: Socket,
    public relay: string,
    /** Each request goes to all of them, and the first answer counts. */
    public servers: string[],
  ) {
    socket.on('error', () => {});
    socket.on('message', (data) => {
      const message = decodeMessage(data.toString('latin1'));
      if (typeof message !== 'string') this.waiting.get(message.xid)?.(describeReply(message));
    });
  }

  static async on(lab: Lab, host: Host, { relay = '192.0.2.2', servers = ['192.0.2.1'] } = {}) {
    const socket = createSocket({ type: 'udp4', recvBufferSize: 4 << 20 });
    await host.inside(() => once(socket.bind(67), 'listening'));
    lab.defer(() => socket.close());
    return new RelayedClients(socket, relay, servers);
  }

  sendRaw(data: Buffer) {
    for (const server of this.servers) this.socket.send(data, 67, server, () => {});
  }

  /** Undefined if nothing comes back. */
  ask(type: keyof typeof MessageType, fields: Fields = {}, patienceMs = this.patienceMs) {
    const xid = ++this.xid;
    this.sendRaw(encode({ ...request(type, { giaddr: this.relay, ...fields }), xid }));
    return new Promise<Answer | undefined>((resolve) => {
      const finish = (answer?: Answer) => {
        clearTimeout(timer);
        this.waiting.delete(xid);
        resolve(answer);
      };
      const timer = setTimeout(finish, patienceMs);
      this.waiting.set(xid, finish);
    });
  }

  /** DISCOVER and REQUEST for client number `n`. Returns the answer to the REQUEST. */
  async lease(n: number, fields: Fields = {}, patienceMs = this.patienceMs) {
    const offer = await this.ask('DISCOVER', { mac: macOf(n), ...fields }, patienceMs);
    return (
      offer &&
      this.ask('REQUEST', { mac: macOf(n), requested: offer.address, server: offer.server, ...fields }, patienceMs)
    );
  }

  renew(n: number, address: string, fields: Fields = {}, patienceMs = this.patienceMs) {
    return this.ask('REQUEST', { mac: macOf(n), ciaddr: address, ...fields }, patienceMs);
  }

  release(n: number, address: string, fields: Fields = {}) {
    return this.ask('RELEASE', { mac: macOf(n), ciaddr: address, ...fields }, 0);
  }
}
