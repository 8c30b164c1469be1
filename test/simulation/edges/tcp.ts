import { EventEmitter } from 'node:events';
import { systemError } from './disk.js';
import { type Process, running } from './scheduler.js';

const DELAYS_MS = [0, 1, 1, 5, 20, 200];

/** One end of a connection. What it sends arrives in order, or from some point on not at all. */
export class Socket extends EventEmitter {
  readonly process = running.process;
  readonly writableLength = 0;
  other: Socket | undefined;
  remoteAddress: string;
  writable = true;
  destroyed = false;
  isSilent = false;
  /** Nothing that is sent from now on arrives before this time. */
  lastArrival = 0;

  constructor() {
    super();
    this.process.host.network.sockets.add(this);
  }

  setEncoding() {}

  write(data: string) {
    if (this.writable) this.transmit(this.other.process, () => this.other.destroyed || this.other.emit('data', data));
  }

  end(data: string) {
    this.write(data);
    this.destroy();
  }

  destroy() {
    if (this.destroyed) return;
    [this.destroyed, this.writable] = [true, false];
    const { scheduler, network } = this.process.host;
    network.sockets.delete(this);
    scheduler.after(0, this.process, () => this.emit('close'));
    if (this.other) this.transmit(this.other.process, () => this.other.destroy());
  }

  /** Runs `arrive` for the receiver, after all that was sent before. */
  transmit(receiver: Process | undefined, arrive: () => unknown) {
    const { scheduler } = this.process.host;
    this.lastArrival = Math.max(this.lastArrival, scheduler.now + scheduler.random.pick(DELAYS_MS));
    scheduler.after(this.lastArrival - scheduler.now, receiver, () => this.isSilent || arrive());
  }
}

class Listener extends EventEmitter {
  readonly process = running.process;
  listening = false;

  constructor(readonly accept: (socket: Socket) => void) {
    super();
  }

  listen(_options: unknown, ready: () => void) {
    const { network, address } = this.process.host;
    network.listeners.set(address, this);
    this.listening = true;
    queueMicrotask(ready);
  }

  close() {
    this.listening = false;
  }
}

/** What lies between the servers, and between them and their database. Clients always get through. */
export class Network {
  readonly sockets = new Set<Socket>();
  readonly listeners = new Map<string, Listener>();
  /** The addresses of the machines that reach no other. */
  readonly isolated = new Set<string>();

  close(address: string) {
    for (const socket of this.socketsOf(address)) socket.destroy();
  }

  stall(address: string, until: number) {
    for (const socket of this.socketsOf(address)) socket.lastArrival = Math.max(socket.lastArrival, until);
  }

  private socketsOf(address: string) {
    return [...this.sockets].filter(({ process }) => process.host.address === address);
  }

  /** Nothing more passes on the machine's connections, and neither end is told. */
  silence(address: string) {
    for (const socket of this.socketsOf(address))
      for (const end of [socket, socket.other ?? socket]) end.isSilent = true;
  }
}

export const net = {
  createServer: (_options: unknown, accept: (socket: Socket) => void) => new Listener(accept),

  connect({ host }: { host: string }) {
    const near = new Socket();
    const { network, address } = near.process.host;
    if (network.isolated.has(host) || network.isolated.has(address)) return near;
    const listener = network.listeners.get(host);
    if (!listener?.listening || !listener.process.isAlive) {
      near.transmit(
        near.process,
        () => near.destroyed || (near.emit('error', systemError('ECONNREFUSED')) && near.destroy()),
      );
      return near;
    }
    near.transmit(listener.process, () => {
      if (near.destroyed || !listener.listening || network.isolated.has(host)) return;
      const far = Object.assign(new Socket(), { other: near, remoteAddress: address });
      near.other = far;
      far.transmit(near.process, () => near.destroyed || near.emit('connect'));
      listener.accept(far);
    });
    return near;
  },
};
