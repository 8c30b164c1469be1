import { connect, isIP, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { Client, ResultCodeError, type SearchOptions, type SearchResult } from 'ldapts';
import { describeError, errorCode } from '../../store/store.js';
import type { LdapSettings } from './settings.js';

const CONNECT_PATIENCE_MS = 10_000;
const SEARCH_PATIENCE_MS = 30_000;
const PAGE_SIZE = 250;

/** `InvalidCredentialsError` becomes `invalid credentials`, followed by whatever the server has added. */
export function describeFailure(error: unknown): string {
  const text = describeError(error) || errorCode(error) || 'failed';
  if (!(error instanceof ResultCodeError)) {
    const hint = /certificate/i.test(text) ? ' (see ldap-tls-ca-file and ldap-tls-reqcert)' : '';
    return text.split('\n')[0] + hint;
  }
  const name = error.name.replace(/Error$/, '').replace(/(?<=[a-z])(?=[A-Z])/g, ' ');
  const detail = text.replace(/\s*Code: 0x\w+$/, '').replace(/[^ -~]/g, '?');
  return `${name.toLowerCase()}${detail ? ` (${detail})` : ''}`;
}

/** One session with one server. Once lost it stays lost: ldapts would connect again, with neither StartTLS nor login. */
export class Connection {
  isOpen = true;
  private readonly client: Client;
  private readonly sockets: Socket[] = [];
  private readonly waiting = new Set<(error: Error) => void>();
  private lastError: Error | undefined;

  constructor(
    private readonly server: string,
    private readonly settings: LdapSettings,
  ) {
    const { hostname, port } = new URL(server);
    const host = hostname.replace(/^\[|\]$/g, '');
    // The host is also what the certificate must name.
    const tls = { ...settings.tls, host, port: Number(port), ...(isIP(host) ? {} : { servername: host }) };
    this.client = new Client({
      url: server,
      createConnection: () => this.own(connect({ host, port: Number(port) })),
      createSecureConnection: (first: number | ConnectionOptions) =>
        this.own(connectTls(typeof first === 'number' ? tls : { ...first, ...tls })),
    });
  }

  /** With `ldap-ssl`, nothing is ever sent in the clear. */
  async logIn(): Promise<void> {
    const { usesTls, login } = this.settings;
    try {
      if (usesTls && this.server.startsWith('ldap:'))
        await this.within(CONNECT_PATIENCE_MS, () => this.client.startTLS());
      await this.within(CONNECT_PATIENCE_MS, () => this.client.bind(login?.dn ?? '', login?.password ?? ''));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** A server allows one paged search at a time on a connection. */
  async *search(base: string, options: SearchOptions, isPaged: boolean): AsyncGenerator<SearchResult> {
    if (!isPaged) return yield await this.within(SEARCH_PATIENCE_MS, () => this.client.search(base, options));
    const pages = this.client.searchPaginated(base, { ...options, paged: { pageSize: PAGE_SIZE } });
    for (;;) {
      const page = await this.within(SEARCH_PATIENCE_MS, () => pages.next());
      if (page.done) return;
      yield page.value;
    }
  }

  close(error = new Error('the connection was closed')): void {
    this.isOpen = false;
    for (const reject of this.waiting) reject(error);
    for (const socket of this.sockets) socket.destroy();
  }

  private own<Kind extends Socket>(socket: Kind): Kind {
    this.sockets.push(socket);
    socket.setNoDelay();
    socket.on('error', (error) => {
      this.lastError ??= error;
    });
    const lost = (): void => this.close(this.lastError);
    return socket.on('end', lost).on('close', lost);
  }

  private within<Result>(milliseconds: number, step: () => Promise<Result>): Promise<Result> {
    if (!this.isOpen) return Promise.reject(new Error('the connection was closed'));
    const timer = setTimeout(() => this.close(new Error(`no answer in ${milliseconds / 1000} seconds`)), milliseconds);
    let fail: (error: Error) => void;
    return new Promise<Result>((resolve, reject) => {
      fail = reject;
      this.waiting.add(reject);
      step().then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      this.waiting.delete(fail);
    });
  }
}
