import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import type { Family } from '../../engine/family.js';
import { describeError } from '../../linux/errors.js';
import { type Bytes, escapeUnprintable } from '../../wire/bytes.js';
import type { DaemonHandle, Service } from '../service.js';
import { ADDRESS_FLAG } from './flags.js';
import { type LeaseObjects, NO_LEASE_OBJECTS } from './object-type.js';
import { Objects } from './objects.js';
import { Session, type SessionParts } from './session.js';
import { portOf, requiredKeyOf } from './settings.js';

const MAX_SESSIONS = 200;
const RETRY_MS = 1000;
const KEEP_ALIVE_MS = 60_000;
const ERRORS_PER_SECOND = 10;
const MAX_ERROR_BYTES = 300;

/** Listens where the policy in force says, and moves when a reload changes that. */
class Listener implements Service<Family> {
  private readonly sessions = new Set<Session>();
  private readonly parts: SessionParts;
  private server: Server | undefined;
  /** `ADDRESS:PORT`, or empty while OMAPI is off. */
  private endpoint = '';
  private opening: Promise<void> | undefined;
  private failure: string | undefined;
  private retry: NodeJS.Timeout | undefined;
  private errors = { second: 0, count: 0 };

  constructor(
    private readonly daemon: DaemonHandle<Family>,
    leases: LeaseObjects,
  ) {
    const logError = (text: Bytes): void => this.logError(text);
    this.parts = { core: daemon.core, objects: new Objects(daemon, leases, logError), logError };
  }

  reloaded(): undefined {
    this.opening = this.applyPolicy();
  }

  async startFailure(): Promise<string | undefined> {
    await this.opening;
    return this.failure;
  }

  async stop(): Promise<void> {
    this.close();
  }

  async applyPolicy(): Promise<void> {
    const { policy } = this.daemon.core.context;
    const port = portOf(policy);
    const hasKey = requiredKeyOf(policy) !== undefined;
    const address = this.daemon.flags.get(ADDRESS_FLAG) ?? (hasKey ? '0.0.0.0' : '127.0.0.1');
    const endpoint = port === undefined ? '' : `${address}:${port}`;
    if (endpoint === this.endpoint) return;
    this.close();
    this.endpoint = endpoint;
    this.failure = undefined;
    if (port !== undefined) await this.listen(address, port, true);
  }

  private async listen(address: string, port: number, isFirstTry: boolean): Promise<void> {
    const options = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
    const server = createServer(options, (socket) => this.accept(socket));
    this.server = server;
    try {
      await once(server.listen(port, address), 'listening');
      server.on('error', (error) => this.logError(describeError(error)));
      this.failure = undefined;
      this.announce(address);
    } catch (error) {
      if (this.server === server) this.failure = `OMAPI: ${describeError(error)} (still trying)`;
      // The port may still belong to a server that is stopping, and DHCP must not wait for it.
      if (isFirstTry)
        this.daemon.core.log('error', `Can't start OMAPI protocol: ${describeError(error)}. Still trying.`);
      if (this.server === server) this.retry = setTimeout(() => void this.listen(address, port, false), RETRY_MS);
    }
  }

  private announce(address: string): void {
    const { core, flags } = this.daemon;
    const listening = `OMAPI is listening on ${this.endpoint}`;
    if (requiredKeyOf(core.context.policy) !== undefined) core.log('info', `${listening}.`);
    else if (!flags.has(ADDRESS_FLAG))
      core.log('info', `${listening}, loopback only, because there is no omapi-key. --${ADDRESS_FLAG} changes that.`);
    else
      core.log(
        address.startsWith('127.') ? 'info' : 'error',
        `${listening} with no omapi-key: anyone who can connect can change or stop this server.`,
      );
  }

  private accept(socket: Socket): void {
    // Refusing the newcomer would let idle connections lock the administrator out.
    if (this.sessions.size >= MAX_SESSIONS) {
      const [idlest] = [...this.sessions].sort(
        (a, b) => +a.isTrusted - +b.isTrusted || a.lastMessageAt - b.lastMessageAt,
      );
      if (idlest && this.sessions.delete(idlest)) idlest.close();
      this.logError(`more than ${MAX_SESSIONS} connections: closed an idle one`);
    }
    const session = new Session(socket, this.parts);
    this.sessions.add(session);
    void session.run().then(() => this.sessions.delete(session));
  }

  private close(): void {
    clearTimeout(this.retry);
    this.server?.close();
    this.server = undefined;
    for (const session of this.sessions) session.close();
  }

  private logError(text: Bytes): void {
    const second = this.daemon.core.now();
    if (second !== this.errors.second) this.errors = { second, count: 0 };
    if (++this.errors.count <= ERRORS_PER_SECOND)
      this.daemon.core.log('error', `OMAPI: ${escapeUnprintable(text.slice(0, MAX_ERROR_BYTES))}`);
  }
}

export async function start(daemon: DaemonHandle<Family>, leases = NO_LEASE_OBJECTS): Promise<Service<Family>> {
  const listener = new Listener(daemon, leases);
  await listener.applyPolicy();
  return listener;
}
