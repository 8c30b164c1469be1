import { AndFilter, EqualityFilter, type Filter, NoSuchObjectError, OrFilter, PresenceFilter } from 'ldapts';
import { Connection, describeFailure } from './connection.js';
import { DirectoryEntry } from './directory-entry.js';
import { type LdapSettings, serverOf } from './settings.js';

// Filters are built as objects and sent as BER, so no value is ever read as filter syntax.
export const equals = (attribute: string, value: string): Filter => new EqualityFilter({ attribute, value });
export const allOf = (...filters: Filter[]): Filter => new AndFilter({ filters });
export const anyOf = (filters: Filter[]): Filter => new OrFilter({ filters });
export const ofClass = (name: string): Filter => equals('objectClass', name);
export const EVERYTHING: Filter = new PresenceFilter({ attribute: 'objectClass' });

export interface Search {
  readonly base: string;
  readonly scope: 'base' | 'one' | 'sub';
  readonly filter: Filter;
  /** Paged searches must not overlap. */
  readonly isPaged?: boolean;
  /** The server to ask, in place of the configured ones. */
  readonly origin?: string | undefined;
}

/** A failure to connect or log in, as opposed to that of one search. */
export class Unreachable extends Error {}

const MAX_REFERRAL_HOPS = 5;
const ATTRIBUTES = ['*', 'hasSubordinates'];

/** The directory as a whole: the first of its servers that answers, and those that it refers to. */
export class Directory {
  private readonly connections = new Map<string | undefined, Promise<Connection>>();
  private readonly opened = new Set<Connection>();
  private isClosed = false;

  constructor(readonly settings: LdapSettings) {}

  /** A base that does not exist holds nothing, unless a whole subtree was expected there. */
  async search({ base, scope, filter, isPaged = false, origin }: Search, hops = 0): Promise<DirectoryEntry[]> {
    const connection = await this.connect(origin);
    let entries: DirectoryEntry[] = [];
    const referrals: string[] = [];
    try {
      for await (const page of connection.search(
        base,
        { scope, filter, attributes: ATTRIBUTES, timeLimit: 0 },
        isPaged,
      )) {
        for (const entry of page.searchEntries) entries.push(new DirectoryEntry(entry, origin));
        if (this.settings.followsReferrals) referrals.push(...page.searchReferences);
      }
    } catch (cause) {
      if (cause instanceof NoSuchObjectError && scope !== 'sub') return [];
      throw new Error(`Can't search LDAP under ${base}: ${describeFailure(cause)}`, { cause });
    }
    for (const url of referrals) {
      if (hops === MAX_REFERRAL_HOPS) throw new Error(`LDAP referrals go in a circle at ${url}`);
      const referred = {
        origin: serverOf(url),
        base: decodeURIComponent(new URL(url).pathname.slice(1)) || base,
        scope: scope === 'one' ? 'base' : scope,
        filter,
      };
      entries = entries.concat(await this.search(referred, hops + 1));
    }
    return entries;
  }

  /** Searches that arrive together share one attempt. */
  async connect(origin?: string): Promise<Connection> {
    const existing = this.connections.get(origin);
    const connection = await existing;
    if (connection?.isOpen) return connection;
    const newer = this.connections.get(origin);
    if (newer && newer !== existing) return newer;
    const opening = this.openFirst(origin === undefined ? this.settings.servers : [origin]);
    this.connections.set(origin, opening);
    opening.catch(() => this.connections.delete(origin));
    return opening;
  }

  /** Searches under way fail, and the next one connects afresh. */
  reset(): void {
    for (const connection of this.opened) connection.close();
  }

  close(): void {
    this.isClosed = true;
    this.reset();
  }

  private async openFirst(servers: readonly string[]): Promise<Connection> {
    const failures: string[] = [];
    let cause: unknown;
    for (const server of servers) {
      if (this.isClosed) break;
      for (const old of this.opened) if (!old.isOpen) this.opened.delete(old);
      const connection = new Connection(server, this.settings);
      this.opened.add(connection);
      try {
        await connection.logIn();
        return connection;
      } catch (error) {
        cause = error;
        failures.push(`${server}: ${describeFailure(error)}`);
      }
    }
    throw new Unreachable(`Can't log in to LDAP server ${failures.join('; ')}`, { cause });
  }
}
