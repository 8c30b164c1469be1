import { lookup, lookupService } from 'node:dns/promises';
import { hostname } from 'node:os';
import {
  AdminLimitExceededError,
  type Filter,
  NotFilter,
  SizeLimitExceededError,
  TimeLimitExceededError,
} from 'ldapts';
import type { SourceFile } from '../../language/source.js';
import { utf8Text } from '../../wire/bytes.js';
import { EVERYTHING } from './connection.js';
import { allOf, anyOf, type Directory, equals, ofClass } from './directory.js';
import { type DirectoryEntry, dnKey } from './directory-entry.js';
import { failoverSource } from './failover-text.js';
import type { Skipped } from './referrals.js';

export interface TreeNode {
  readonly entry: DirectoryEntry;
  /** Its text, if that takes a name lookup to write. */
  readonly source?: SourceFile | undefined;
  /** In the order in which they are declared. */
  readonly children: readonly TreeNode[];
  /** What the reading has had to leave out. */
  readonly warnings: readonly string[];
}

export interface Tree {
  readonly server: DirectoryEntry;
  readonly services: readonly TreeNode[];
}

/** Attributes that bring in an entry from elsewhere, in the order in which ISC dhcpd declares them. */
const REFERENCES = [
  'FailOverPeer',
  'Zone',
  'Pool',
  'Classes',
  'Host',
  'Group',
  'Subnet',
  'SharedNetwork',
  'Options',
].map((name) => `dhcp${name}DN`);
const DECLARED_FIRST = ['dhcpTSigKey', 'dhcpClass', 'dhcpFailOverPeer'];
const SERVER_REFERENCES = ['dhcpPrimaryDN', 'dhcpSecondaryDN', 'dhcpServerDN'];
const MEMBERS = anyOf(['dhcpHost', 'dhcpSubClass'].map(ofClass));
const FIRST = anyOf(DECLARED_FIRST.map(ofClass));
const OTHERS = new NotFilter({ filter: anyOf([FIRST, MEMBERS]) });

async function fullHostName(): Promise<string> {
  try {
    const full = (await lookupService((await lookup(hostname(), 4)).address, 0)).hostname;
    return full.startsWith(`${hostname()}.`) ? full : hostname();
  } catch {
    return hostname();
  }
}

async function findServer(directory: Directory): Promise<DirectoryEntry> {
  const { baseDn, serverName } = directory.settings;
  const names = serverName === undefined ? [...new Set([hostname(), await fullHostName()])] : [serverName];
  const filter = allOf(ofClass('dhcpServer'), anyOf(names.map((name) => equals('cn', name))));
  const skipped: string[] = [];
  const onSkipped = ({ text }: Skipped): number => skipped.push(`. ${text}`);
  const [server] = await directory.search({ base: baseDn, scope: 'sub', filter, onSkipped });
  if (server) return server;
  throw new Error(
    `LDAP has no dhcpServer with cn=${names.join(' or cn=')} under ${baseDn} (see ldap-dhcp-server-cn)${skipped.join('')}`,
  );
}

const LIMITS = [SizeLimitExceededError, AdminLimitExceededError, TimeLimitExceededError];
const isTooMany = (error: unknown): boolean =>
  error instanceof Error && LIMITS.some((limit) => error.cause instanceof limit);

/** One level at a time, as ISC dhcpd reads, so that a server's size limit applies to each level by itself. */
async function childrenOf(entry: DirectoryEntry, directory: Directory, warnings: string[]): Promise<DirectoryEntry[]> {
  if (entry.first('hasSubordinates') === 'FALSE') return [];
  const skipped = new Map<string, Skipped>();
  const onSkipped = (referral: Skipped): unknown => skipped.set(referral.text, referral);
  const search = (filter: Filter, isPaged: boolean): Promise<DirectoryEntry[]> =>
    directory.search({ base: entry.dn, scope: 'one', filter, isPaged, origin: entry.origin, onSkipped });
  // A server has one limit for searches in pages and one for others, and either may be the higher.
  const list = (filter: Filter, isPaged: boolean): Promise<DirectoryEntry[]> =>
    search(filter, isPaged).catch((error: unknown) =>
      isTooMany(error) ? search(filter, !isPaged) : Promise.reject(error),
    );
  // The order of pools and classes matters, and slapd has another for pages than the one that ISC dhcpd sees.
  let children = [...(await list(FIRST, false)), ...(await list(OTHERS, false))];
  try {
    children = children.concat(await list(MEMBERS, true));
  } catch (error) {
    if (!isTooMany(error) || !directory.settings.isDynamic) throw error;
    warnings.push("the directory's size limit hides the hosts and subclasses here until their clients ask.");
  }
  for (const { text, hasAnswered } of skipped.values()) {
    // An outage must not make a reload drop what is being served.
    if (hasAnswered) throw new Error(text);
    warnings.push(`entries are left out. ${text}.`);
  }
  return children;
}

async function readNode(entry: DirectoryEntry, directory: Directory, above: readonly string[]): Promise<TreeNode> {
  const warnings: string[] = [];
  const path = [...above, dnKey(entry.dn)];
  const below = await childrenOf(entry, directory, warnings);
  const taken = new Set(below.map(({ dn }) => dnKey(dn)));
  const referenced: DirectoryEntry[] = [];
  for (const attribute of REFERENCES) {
    for (const dn of entry.all(attribute).filter(Boolean).toReversed()) {
      const base = utf8Text(dn);
      if (taken.has(dnKey(base))) continue;
      const [found] = await directory.search({ base, scope: 'base', filter: EVERYTHING, origin: entry.origin });
      if (!found) warnings.push(`${attribute} ${dn} does not exist.`);
      else if (!taken.has(dnKey(found.dn))) referenced.push(found);
      taken.add(dnKey(found?.dn ?? ''));
    }
  }
  const isFirst = (child: DirectoryEntry): boolean => DECLARED_FIRST.some((name) => child.is(name));
  const children: TreeNode[] = [];
  for (const child of [...referenced, ...below].sort((a, b) => +isFirst(b) - +isFirst(a))) {
    if (path.includes(dnKey(child.dn))) throw new Error(`LDAP entry ${entry.dn} refers back to ${child.dn}`);
    children.push(await readNode(child, directory, path));
  }
  return { entry, children, warnings, source: entry.is('dhcpFailOverPeer') ? await failoverSource(entry) : undefined };
}

/** This server's entry, and each of its services with all that belongs to it. */
export async function readTree(directory: Directory): Promise<Tree> {
  const server = await findServer(directory);
  const filter = allOf(ofClass('dhcpService'), anyOf(SERVER_REFERENCES.map((name) => equals(name, server.dn))));
  const services: TreeNode[] = [];
  for (const base of server.all('dhcpServiceDN').map(utf8Text)) {
    const [service] = await directory.search({ base, scope: 'base', filter, origin: server.origin });
    if (!service)
      throw new Error(`LDAP entry ${base} is no dhcpService with ${server.dn} in ${SERVER_REFERENCES.join(' or ')}`);
    services.push(await readNode(service, directory, []));
  }
  if (services.length === 0) throw new Error(`LDAP entry ${server.dn} has no dhcpServiceDN`);
  return { server, services };
}
