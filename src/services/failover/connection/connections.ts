import { connect, createServer, type Server, type Socket } from 'node:net';
import type { LogLevel } from '../../../language/syntax.js';
import { describeError } from '../../../linux/errors.js';
import type { Bytes } from '../../../wire/bytes.js';
import type { Wire } from '../local-server.js';
import type { Relationship } from '../relationship.js';
import { connectMessage, dismissal } from './handshake.js';
import { type Message, MessageReader, Type } from './messages.js';
import { describeRefusal, printable, refusal } from './rejections.js';

/** A relationship and its two addresses, which are undefined while their names do not resolve. */
export interface Endpoint {
  readonly relationship: Relationship;
  readonly local: string | undefined;
  readonly remote: string | undefined;
}

export interface Switchboard {
  endpoints(): readonly Endpoint[];
  now(): number;
  log(level: LogLevel, text: string): void;
}

export const ANY_ADDRESS = '0.0.0.0';
const DIAL_PATIENCE_MS = 3000;
const GREETING_PATIENCE_MS = 15_000;
const MAX_UNGREETED_PER_PEER = 16;
const MAX_UNSENT_BYTES = 32 << 20;
const REPEAT_SECONDS = 300;
const MAX_REMEMBERED_FAULTS = 100;

class Connection implements Wire {
  /** The relationship that it serves, or that it was opened for. */
  relationship: Relationship | undefined;
  isDialled = false;
  /** Whether this server's CONNECT awaits its answer. */
  isGreeting = false;
  patience: NodeJS.Timeout | undefined;

  constructor(
    readonly socket: Socket,
    readonly remote: string,
  ) {}

  get isOpen(): boolean {
    return this.relationship?.wire === this;
  }

  send(data: Bytes): void {
    if (this.socket.writableLength > MAX_UNSENT_BYTES) this.close();
    else this.socket.write(data, 'latin1');
  }

  close(): void {
    this.socket.destroy();
  }

  closeIn(milliseconds: number): void {
    clearTimeout(this.patience);
    this.patience = setTimeout(() => this.close(), milliseconds);
  }
}

/** The TCP side. Both servers listen and both dial, as ISC dhcpd expects. */
export class Connections {
  private readonly listeners = new Map<string, Server>();
  private readonly all = new Set<Connection>();
  private readonly faults = new Map<string, number>();

  constructor(private readonly board: Switchboard) {}

  /** Opens what is missing and closes what the config no longer has. Resolves when each listener has been tried. */
  async maintain(): Promise<void> {
    const endpoints = this.board.endpoints();
    const wanted = new Map(endpoints.filter(({ local }) => local).map((each) => [listenerKey(each), each]));
    for (const [key, listener] of this.listeners) {
      if (!wanted.has(key) && this.listeners.delete(key)) listener.close();
    }
    for (const connection of this.all) {
      const { relationship, remote } = connection;
      // A name that has stopped resolving says nothing against a connection that works.
      const isDeclared = (each: Endpoint): boolean =>
        (each.remote ?? remote) === remote && each.relationship === (relationship ?? each.relationship);
      if (!endpoints.some(isDeclared)) connection.close();
    }
    for (const endpoint of endpoints) if (!endpoint.relationship.wire) this.dial(endpoint);
    await Promise.all([...wanted].map(([key, endpoint]) => this.listeners.has(key) || this.listen(key, endpoint)));
  }

  /** Where it should be listening and is not, as far as `maintain` has found. */
  missingListeners(): string[] {
    const wanted = this.board.endpoints().filter(({ local }) => local);
    return [...new Set(wanted.map(listenerKey))].filter((key) => !this.listeners.get(key)?.listening);
  }

  close(): void {
    for (const listener of this.listeners.values()) listener.close();
    for (const connection of this.all) connection.close();
  }

  private listen(key: string, { local, relationship: { terms } }: Endpoint): Promise<void> {
    const listener = createServer({ noDelay: true }, (socket) => this.accept(socket, key));
    this.listeners.set(key, listener);
    return new Promise((resolve) => {
      listener.on('error', (error) => {
        if (this.listeners.get(key) === listener) this.listeners.delete(key);
        listener.close();
        this.report(`failover peer ${terms.name}: cannot listen on ${key}: ${describeError(error)}`);
        resolve();
      });
      listener.listen({ host: local, port: terms.port }, resolve);
    });
  }

  private accept(socket: Socket, key: string): void {
    const { remoteAddress: remote = '' } = socket;
    const declared = this.board.endpoints().filter((each) => each.remote === remote && listenerKey(each) === key);
    const ungreeted = [...this.all].filter((each) => each.remote === remote && !each.isOpen).length;
    if (declared.length === 0) this.report(`failover: listener: no matching state for a connection from ${remote}`);
    if (declared.length === 0 || ungreeted >= MAX_UNGREETED_PER_PEER + declared.length) return void socket.destroy();
    const connection = this.adopt(socket, remote);
    connection.closeIn(GREETING_PATIENCE_MS);
    // A secondary that dials does not say for which relationship. Where that is in doubt, the primary's own call serves.
    const [only, other] = declared;
    if (only && !other) this.greet(connection, only.relationship);
  }

  private dial({ relationship, local, remote }: Endpoint): void {
    const isPending = (each: Connection): boolean =>
      each.relationship === relationship && (each.isDialled || each.isGreeting);
    if (!local || !remote || [...this.all].some(isPending)) return;
    const { name, peerPort } = relationship.terms;
    const socket = connect({ host: remote, port: peerPort, localAddress: local, noDelay: true });
    const connection = this.adopt(socket, remote);
    connection.relationship = relationship;
    connection.isDialled = true;
    connection.closeIn(DIAL_PATIENCE_MS);
    const fail = (error: Error): void => this.report(`failover peer ${name}: ${describeError(error)}`, 'info');
    socket.once('error', fail).once('connect', () => {
      socket.off('error', fail);
      connection.closeIn(GREETING_PATIENCE_MS);
      this.greet(connection, relationship);
    });
  }

  private greet(connection: Connection, relationship: Relationship): void {
    if (relationship.terms.role !== 'primary') return;
    const isTaken =
      relationship.wire || [...this.all].some((each) => each.relationship === relationship && each.isGreeting);
    if (isTaken) return connection.close();
    connection.relationship = relationship;
    connection.isGreeting = true;
    connection.send(connectMessage(relationship.terms, this.board.now()));
  }

  private adopt(socket: Socket, remote: string): Connection {
    const connection = new Connection(socket, remote);
    const reader = new MessageReader();
    this.all.add(connection);
    socket.setEncoding('latin1');
    // An error is followed by `close`.
    socket.on('error', () => {});
    socket.on('data', (piece: Bytes) => {
      const now = this.board.now();
      for (const message of reader.read(piece)) {
        if (!socket.writable) return;
        if (typeof message === 'string') {
          this.report(`failover: bad message from ${remote}: ${message}`);
          connection.close();
        } else if (connection.isOpen) connection.relationship?.receive(message, now);
        else this.greeted(connection, message, now);
      }
    });
    socket.on('close', () => {
      clearTimeout(connection.patience);
      this.all.delete(connection);
      if (connection.isOpen) connection.relationship?.disconnect(this.board.now());
    });
    return connection;
  }

  private greeted(connection: Connection, message: Message, now: number): void {
    const [said] = message.parts;
    const isAnswer = message.type === Type.CONNECTACK && connection.isGreeting;
    if (!isAnswer && message.type !== Type.CONNECT) return connection.close();
    const relationship = isAnswer
      ? connection.relationship
      : this.board
          .endpoints()
          .find((each) => each.remote === connection.remote && each.relationship.terms.name === said.name)
          ?.relationship;
    const name = relationship?.terms.name ?? printable(said.name ?? 'unknown');
    if (said.rejection !== undefined) {
      this.report(`Failover CONNECT to ${name} rejected: ${describeRefusal(said)}`);
      return connection.close();
    }
    const refused = relationship
      ? relationship.connect(connection, message, now)
      : refusal('invalidPartner', 'unknown failover relationship name');
    if (refused) {
      this.report(`Failover ${isAnswer ? 'CONNECTACK' : 'CONNECT'} from ${name}: ${refused.text}`);
      connection.socket.end(dismissal(message, refused, now), 'latin1');
      return;
    }
    clearTimeout(connection.patience);
    connection.relationship = relationship;
    connection.isGreeting = false;
    this.faults.clear();
  }

  /** A fault that comes with every try is logged once in a while. */
  private report(text: string, level: LogLevel = 'error'): void {
    const now = this.board.now();
    for (const [known, time] of this.faults) if (Math.abs(now - time) >= REPEAT_SECONDS) this.faults.delete(known);
    if (this.faults.has(text) || this.faults.size >= MAX_REMEMBERED_FAULTS) return;
    this.faults.set(text, now);
    this.board.log(level, text);
  }
}

const listenerKey = ({ local, relationship }: Endpoint): string => `${local}:${relationship.terms.port}`;
