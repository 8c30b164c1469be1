import { AndFilter, EqualityFilter, type Filter, NoSuchObjectError, OrFilter } from 'ldapts';
import { Connection, describeFailure, type Found, type Query } from './connection.js';
import { DirectoryEntry } from './directory-entry.js';
import { type ReferralOptions, Referrals, type Skipped } from './referrals.js';
import { type LdapSettings, serverOf } from './settings.js';

// Filters are built as objects and sent as BER, so no value is ever read as filter syntax.
export const equals = (attribute: string, value: string): Filter => new EqualityFilter({ attribute, value });
export const allOf = (...filters: Filter[]): Filter => new AndFilter({ filters });
export const anyOf = (filters: Filter[]): Filter => new OrFilter({ filters });
export const ofClass = (name: string): Filter => equals('objectClass', name);

export interface Search extends Query {
  /** Paged searches must not overlap. */
  readonly isPaged?: boolean;
  /** The server to ask, in place of the configured ones. */
  readonly origin?: string | undefined;
  /** Without this, a referral that cannot be followed fails the search. */
  readonly onSkipped?: ((referral: Skipped) => void) | undefined;
}

/** A failure to connect or log in, as opposed to that of one search. */
export class Unreachable extends Error {}

const MAX_REFERRAL_HOPS = 5;

/** The directory as a whole: the first of its servers that answers, and those that it refers to. */
export class Directory {
  private readonly connections = new Map<string | undefined, Promise<Connection>>();
  private readonly opened = new Set<Connection>();
  private isClosed = false;
  private readonly referrals: Referrals;

  constructor(
    readonly settings: LdapSettings,
    referralOptions: ReferralOptions = {},
  ) {
    this.referrals = new Referrals(referralOptions);
  }

  /** A base that does not exist holds nothing, unless a whole subtree was expected there. */
  async search(search: Search, hops = 0): Promise<DirectoryEntry[]> {
    const { base, scope, filter, isPaged = false, origin, onSkipped } = search;
    const connection = await this.connect(origin);
    let found: Found;
    try {
      found = await connection.search({ base, scope, filter }, isPaged);
    } catch (cause) {
      if (cause instanceof NoSuchObjectError && scope !== 'sub') return [];
      throw new Error(`Can't search LDAP under ${base}: ${describeFailure(cause)}`, { cause });
    }
    let entries = found.entries.map((entry) => new DirectoryEntry(entry, origin));
    if (!this.settings.followsReferrals) return entries;
    const searchAt = async (url: string): Promise<DirectoryEntry[]> => {
      if (hops === MAX_REFERRAL_HOPS) throw new Error('LDAP referrals go in a circle');
      const referred = { origin: serverOf(url), base: decodeURIComponent(new URL(url).pathname.slice(1)) || base };
      return this.search({ ...referred, scope: scope === 'one' ? 'base' : scope, filter, onSkipped }, hops + 1);
    };
    for (const result of await Promise.all(found.referrals.map((urls) => this.referrals.follow(urls, searchAt)))) {
      if (Array.isArray(result)) entries = entries.concat(result);
      else if (onSkipped) onSkipped(result);
      else throw new Error(result.text);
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
