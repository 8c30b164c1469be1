import { connect, isIP, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import {
  AdminLimitExceededError,
  BusyError,
  Client,
  type Entry,
  type Filter,
  PagedResultsControl,
  PresenceFilter,
  ProtocolError,
  ResultCodeError,
  SearchRequest,
  type SearchResponse,
  StatusCodeParser,
  UnavailableCriticalExtensionError,
  UnavailableError,
  UnwillingToPerformError,
} from 'ldapts';
import { describeError, errorCode } from '../../linux/errors.js';
import type { LdapSettings } from './settings.js';

const CONNECT_TIMEOUT_MS = 10_000;
const SEARCH_TIMEOUT_MS = 30_000;
/** Tried in turn. A server does not say what its limit is, and 0 asks for no pages. */
const PAGE_SIZES = [250, 100, 50, 20, 5, 1, 0];
const PAGING_REFUSALS = [
  AdminLimitExceededError,
  UnwillingToPerformError,
  UnavailableCriticalExtensionError,
  ProtocolError,
];
const MAX_EMPTY_PAGES = 10_000;
const ATTRIBUTES = ['*', 'hasSubordinates'];

export const EVERYTHING: Filter = new PresenceFilter({ attribute: 'objectClass' });

export interface Query {
  readonly base: string;
  readonly scope: 'base' | 'one' | 'sub';
  readonly filter: Filter;
}

export interface Found {
  readonly entries: Entry[];
  /** The URLs of each referral. */
  readonly referrals: string[][];
}

/** ldapts is pinned for these. Its own paging stops at an empty page, and so would silently lose entries. */
interface ClientInternals {
  _nextMessageId(): number;
  _send(request: SearchRequest): Promise<SearchResponse>;
}

function tlsHint(text: string): string {
  if (/alert.*(certificate|unknown ca)/i.test(text))
    return ' (the server wants another ldap-tls-cert and ldap-tls-key)';
  if (!/certificate|\bCRL\b/i.test(text)) return '';
  return ' (see ldap-tls-ca-file, or accept any certificate with "ldap-tls-reqcert allow;")';
}

/** `InvalidCredentialsError` becomes `invalid credentials`, followed by whatever the server has added. */
export function describeFailure(error: unknown): string {
  const text = describeError(error) || errorCode(error) || 'failed';
  if (!(error instanceof ResultCodeError)) return text.split('\n')[0] + tlsHint(text);
  const name = error.name.replace(/Error$/, '').replace(/(?<=[a-z])(?=[A-Z])/g, ' ');
  const detail = text.replace(/\s*Code: 0x\w+$/, '').replace(/[^ -~]/g, '?');
  return `${name.toLowerCase()}${detail ? ` (${detail})` : ''}`;
}

/** One session with one server. It is never reopened: ldapts would reconnect with neither StartTLS nor login. */
export class Connection {
  isOpen = true;
  private readonly client: Client;
  private readonly sockets: Socket[] = [];
  private readonly waiting = new Set<(error: Error) => void>();
  private lastError: Error | undefined;
  private pageSizes = PAGE_SIZES;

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
      createConnection: () => this.track(connect({ host, port: Number(port) })),
      createSecureConnection: (first: number | ConnectionOptions) =>
        this.track(connectTls(typeof first === 'number' ? tls : { ...first, ...tls })),
    });
  }

  /** With `ldap-ssl`, nothing is ever sent in the clear. */
  async logIn(): Promise<void> {
    const { usesTls, login } = this.settings;
    try {
      if (usesTls && this.server.startsWith('ldap:'))
        await this.withTimeout(CONNECT_TIMEOUT_MS, () => this.client.startTLS());
      await this.withTimeout(CONNECT_TIMEOUT_MS, () =>
        login ? this.client.bind(login.dn, login.password) : this.ping(),
      );
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** A server allows one paged search at a time on a connection. */
  async search(query: Query, isPaged: boolean): Promise<Found> {
    if (!isPaged) return this.searchInPages(query, 0);
    for (let sizes = this.pageSizes; ; sizes = sizes.slice(1)) {
      try {
        const found = await this.searchInPages(query, sizes[0] ?? 0);
        this.pageSizes = sizes;
        return found;
      } catch (error) {
        if (sizes.length === 1 || !PAGING_REFUSALS.some((refusal) => error instanceof refusal)) throw error;
      }
    }
  }

  close(error = new Error('the connection was closed')): void {
    this.isOpen = false;
    for (const reject of this.waiting) reject(error);
    for (const socket of this.sockets) socket.destroy();
  }

  /** Shows that the server is there without an anonymous bind, which it may forbid. It may hide its root entry too. */
  private async ping(): Promise<void> {
    try {
      await this.client.search('', { scope: 'base', filter: EVERYTHING, attributes: ['1.1'] });
    } catch (error) {
      if (!(error instanceof ResultCodeError) || error instanceof BusyError || error instanceof UnavailableError)
        throw error;
    }
  }

  /** RFC 2696: only an empty cookie ends the search. */
  private async searchInPages({ base, ...query }: Query, size: number): Promise<Found> {
    const client = this.client as unknown as ClientInternals;
    const found: Found = { entries: [], referrals: [] };
    let cookie: Buffer | undefined = Buffer.alloc(0);
    for (let emptyPages = 0; emptyPages < MAX_EMPTY_PAGES; ) {
      const request: SearchRequest = new SearchRequest({
        ...query,
        baseDN: base,
        messageId: client._nextMessageId(),
        attributes: ATTRIBUTES,
        timeLimit: 0,
        controls: size > 0 ? [new PagedResultsControl({ value: { size, cookie } })] : [],
      });
      const page = await this.withTimeout(SEARCH_TIMEOUT_MS, async () => client._send(request));
      if (page.status !== 0) throw StatusCodeParser.parse(page);
      for (const entry of page.searchEntries) found.entries.push(entry.toObject(ATTRIBUTES, []));
      for (const { uris } of page.searchReferences) found.referrals.push(uris);
      cookie = page.controls?.find((control) => control instanceof PagedResultsControl)?.value?.cookie;
      if (size === 0 || !cookie?.length) return found;
      emptyPages = page.searchEntries.length > 0 ? 0 : emptyPages + 1;
    }
    throw new Error('the server sends empty pages without end');
  }

  private track<Kind extends Socket>(socket: Kind): Kind {
    this.sockets.push(socket);
    socket.setNoDelay();
    socket.on('error', (error) => {
      this.lastError ??= error;
    });
    const lost = (): void => this.close(this.lastError);
    return socket.on('end', lost).on('close', lost);
  }

  private withTimeout<Result>(milliseconds: number, step: () => Promise<Result>): Promise<Result> {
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
