import { connect, createServer, type Server, type Socket } from 'node:net';
import type { LogLevel } from '../../../language/syntax.js';
import { describeError } from '../../../linux/errors.js';
import type { Bytes } from '../../../wire/bytes.js';
import type { Relationship } from '../relationship.js';
import type { PeerSocket } from '../relationship-context.js';
import { connectMessage, rejectionMessage } from './handshake.js';
import { type Message, MessageReader, Type } from './messages.js';
import { describeRefusal, printable, refusal } from './rejections.js';

/** A relationship and its two addresses, which are undefined while their names do not resolve. */
export interface Endpoint {
  readonly relationship: Relationship;
  readonly local: string | undefined;
  readonly remote: string | undefined;
}

export interface ConnectionOwner {
  endpoints(): readonly Endpoint[];
  now(): number;
  log(level: LogLevel, text: string): void;
}

export const ANY_ADDRESS = '0.0.0.0';
const CONNECT_TIMEOUT_MS = 3000;
const HANDSHAKE_TIMEOUT_MS = 15_000;
const MAX_UNOPENED_PER_PEER = 16;
const MAX_UNSENT_BYTES = 32 << 20;
const REPEAT_SECONDS = 300;
const MAX_REMEMBERED_FAULTS = 100;

class Connection implements PeerSocket {
  /** The relationship that it serves, or that it was opened for. */
  relationship: Relationship | undefined;
  isDialled = false;
  /** Whether this server's CONNECT awaits its answer. */
  awaitsConnectAck = false;
  timeout: NodeJS.Timeout | undefined;

  constructor(
    readonly socket: Socket,
    readonly remote: string,
  ) {}

  get isOpen(): boolean {
    return this.relationship?.socket === this;
  }

  send(data: Bytes): void {
    if (this.socket.writableLength > MAX_UNSENT_BYTES) this.close();
    else this.socket.write(data, 'latin1');
  }

  close(): void {
    this.socket.destroy();
  }

  closeIn(milliseconds: number): void {
    clearTimeout(this.timeout);
    this.timeout = setTimeout(() => this.close(), milliseconds);
  }
}

/** The TCP side. Both servers listen and both dial, as ISC dhcpd expects. */
export class Connections {
  private readonly listeners = new Map<string, Server>();
  private readonly all = new Set<Connection>();
  private readonly faults = new Map<string, number>();

  constructor(private readonly owner: ConnectionOwner) {}

  /** Opens what is missing and closes what the config no longer has. Resolves when each listener has been tried. */
  async maintain(): Promise<void> {
    const endpoints = this.owner.endpoints();
    const wanted = new Map(endpoints.filter(({ local }) => local).map((each) => [listenerKey(each), each]));
    for (const [key, listener] of this.listeners) {
      if (!wanted.has(key) && this.listeners.delete(key)) listener.close();
    }
    for (const connection of this.all) {
      const { relationship, remote } = connection;
      // Keep a working connection even if the peer's name no longer resolves.
      const isDeclared = (each: Endpoint): boolean =>
        (each.remote ?? remote) === remote && each.relationship === (relationship ?? each.relationship);
      if (!endpoints.some(isDeclared)) connection.close();
    }
    for (const endpoint of endpoints) if (!endpoint.relationship.socket) this.dial(endpoint);
    await Promise.all([...wanted].map(([key, endpoint]) => this.listeners.has(key) || this.listen(key, endpoint)));
  }

  /** Where it should be listening and is not, as far as `maintain` has found. */
  missingListeners(): string[] {
    const wanted = this.owner.endpoints().filter(({ local }) => local);
    return [...new Set(wanted.map(listenerKey))].filter((key) => !this.listeners.get(key)?.listening);
  }

  close(): void {
    for (const listener of this.listeners.values()) listener.close();
    for (const connection of this.all) connection.close();
  }

  private listen(key: string, { local, relationship: { config } }: Endpoint): Promise<void> {
    const listener = createServer({ noDelay: true }, (socket) => this.accept(socket, key));
    this.listeners.set(key, listener);
    return new Promise((resolve) => {
      listener.on('error', (error) => {
        if (this.listeners.get(key) === listener) this.listeners.delete(key);
        listener.close();
        this.report(`failover peer ${config.name}: cannot listen on ${key}: ${describeError(error)}`);
        resolve();
      });
      listener.listen({ host: local, port: config.port }, resolve);
    });
  }

  private accept(socket: Socket, key: string): void {
    const { remoteAddress: remote = '' } = socket;
    const declared = this.owner.endpoints().filter((each) => each.remote === remote && listenerKey(each) === key);
    const unopened = [...this.all].filter((each) => each.remote === remote && !each.isOpen).length;
    if (declared.length === 0) this.report(`failover: listener: no matching state for a connection from ${remote}`);
    if (declared.length === 0 || unopened >= MAX_UNOPENED_PER_PEER + declared.length) return void socket.destroy();
    const connection = this.adopt(socket, remote);
    connection.closeIn(HANDSHAKE_TIMEOUT_MS);
    // A secondary's connection names no relationship. If several match, ignore it: the primary also connects out.
    const [only, other] = declared;
    if (only && !other) this.sendConnect(connection, only.relationship);
  }

  private dial({ relationship, local, remote }: Endpoint): void {
    const isPending = (each: Connection): boolean =>
      each.relationship === relationship && (each.isDialled || each.awaitsConnectAck);
    if (!local || !remote || [...this.all].some(isPending)) return;
    const { name, peerPort } = relationship.config;
    const socket = connect({ host: remote, port: peerPort, localAddress: local, noDelay: true });
    const connection = this.adopt(socket, remote);
    connection.relationship = relationship;
    connection.isDialled = true;
    connection.closeIn(CONNECT_TIMEOUT_MS);
    const fail = (error: Error): void => this.report(`failover peer ${name}: ${describeError(error)}`, 'info');
    socket.once('error', fail).once('connect', () => {
      socket.off('error', fail);
      connection.closeIn(HANDSHAKE_TIMEOUT_MS);
      this.sendConnect(connection, relationship);
    });
  }

  private sendConnect(connection: Connection, relationship: Relationship): void {
    if (relationship.config.role !== 'primary') return;
    const isTaken =
      relationship.socket || [...this.all].some((each) => each.relationship === relationship && each.awaitsConnectAck);
    if (isTaken) return connection.close();
    connection.relationship = relationship;
    connection.awaitsConnectAck = true;
    connection.send(connectMessage(relationship.config, this.owner.now()));
  }

  private adopt(socket: Socket, remote: string): Connection {
    const connection = new Connection(socket, remote);
    const reader = new MessageReader();
    this.all.add(connection);
    socket.setEncoding('latin1');
    // An error is followed by `close`.
    socket.on('error', () => {});
    socket.on('data', (piece: Bytes) => {
      const now = this.owner.now();
      for (const message of reader.read(piece)) {
        if (!socket.writable) return;
        if (typeof message === 'string') {
          this.report(`failover: bad message from ${remote}: ${message}`);
          connection.close();
        } else if (connection.isOpen) connection.relationship?.receive(message, now);
        else this.receiveConnect(connection, message, now);
      }
    });
    socket.on('close', () => {
      clearTimeout(connection.timeout);
      this.all.delete(connection);
      if (connection.isOpen) connection.relationship?.disconnect(this.owner.now());
    });
    return connection;
  }

  private receiveConnect(connection: Connection, message: Message, now: number): void {
    const [fields] = message.parts;
    const isAnswer = message.type === Type.CONNECTACK && connection.awaitsConnectAck;
    if (!isAnswer && message.type !== Type.CONNECT) return connection.close();
    const relationship = isAnswer
      ? connection.relationship
      : this.owner
          .endpoints()
          .find((each) => each.remote === connection.remote && each.relationship.config.name === fields.name)
          ?.relationship;
    const name = relationship?.config.name ?? printable(fields.name ?? 'unknown');
    if (fields.rejection !== undefined) {
      this.report(`Failover CONNECT to ${name} rejected: ${describeRefusal(fields)}`);
      return connection.close();
    }
    const refused = relationship
      ? relationship.connect(connection, message, now)
      : refusal('invalidPartner', 'unknown failover relationship name');
    if (refused) {
      this.report(`Failover ${isAnswer ? 'CONNECTACK' : 'CONNECT'} from ${name}: ${refused.text}`);
      connection.socket.end(rejectionMessage(message, refused, now), 'latin1');
      return;
    }
    clearTimeout(connection.timeout);
    connection.relationship = relationship;
    connection.awaitsConnectAck = false;
    this.faults.clear();
  }

  /** Logs the same text at most once in `REPEAT_SECONDS`, since every retry would repeat it. */
  private report(text: string, level: LogLevel = 'error'): void {
    const now = this.owner.now();
    for (const [known, time] of this.faults) if (Math.abs(now - time) >= REPEAT_SECONDS) this.faults.delete(known);
    if (this.faults.has(text) || this.faults.size >= MAX_REMEMBERED_FAULTS) return;
    this.faults.set(text, now);
    this.owner.log(level, text);
  }
}

const listenerKey = ({ local, relationship }: Endpoint): string => `${local}:${relationship.config.port}`;
