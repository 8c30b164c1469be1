import { readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import type pg from 'pg';
import { describeError } from '../../linux/errors.js';
import { type Encryption, encryptionsFor, sslMode } from './tls.js';
import { oneOf, parseUrl, type UrlParameters, type Warn } from './url.js';

interface Endpoint {
  /** A name, an address, or the folder of a Unix socket. */
  readonly host: string;
  readonly port: number;
  /** Tried in turn. */
  readonly encryptions: readonly Encryption[];
}

/** A database, and how to log in to it. */
export interface Target {
  /** Safe to log, as the warnings are. */
  readonly name: string;
  readonly warnings: readonly string[];
  /** Tried in turn. */
  readonly endpoints: readonly Endpoint[];
  readonly login: pg.ClientConfig;
  readonly needsChannelBinding: boolean;
  readonly needsPrimary: boolean;
}

const DEFAULT_HOSTS = ['/var/run/postgresql', 'localhost'];

/** Reads every file that is needed now, before a chroot. */
export function resolveTarget(url: string, passwordFile: string | undefined, env = process.env): Target {
  const password = passwordFile === undefined ? undefined : readPassword(passwordFile);
  const warnings = new Set<string>();
  const warn: Warn = (text) => warnings.add(`--lease-store: ${text}.`);
  try {
    const parameters = parseUrl(url, env, warn);
    const { user = env.USER || userInfo().username, dbname: database = user, options } = parameters;
    const endpoints = endpointsOf(parameters, warn);
    const binding = oneOf('channel_binding', parameters.channel_binding ?? 'prefer', ['disable', 'prefer', 'require']);
    const session = parameters.target_session_attrs ?? 'any';
    const needsPrimary = session === 'read-write' || session === 'primary';
    if (!needsPrimary && session !== 'any') warn('target_session_attrs is ignored unless it is read-write or primary');
    return {
      name: `postgres://${user}@${endpoints.map(({ host, port }) => `${host}:${port}`).join()}/${database}`,
      warnings: [...warnings],
      endpoints,
      login: {
        user,
        database,
        options,
        password: password ?? parameters.password,
        application_name: 'dhcpd-ts',
        enableChannelBinding: binding !== 'disable',
        sslnegotiation: 'postgres',
      },
      needsChannelBinding: binding === 'require',
      needsPrimary,
    };
  } catch (error) {
    throw new Error(`--lease-store: ${describeError(error)}.`);
  }
}

function endpointsOf(parameters: UrlParameters, warn: Warn): Endpoint[] {
  // A bad mode is an error even where it would not be used.
  sslMode(parameters);
  const addresses = parameters.hostaddr?.split(',');
  const names = parameters.host?.split(',') ?? addresses ?? [''];
  const ports = parameters.port?.split(',') ?? [''];
  if ((addresses && addresses.length !== names.length) || (ports.length > 1 && ports.length !== names.length))
    throw new Error('the lists of hosts, addresses and ports differ in length');
  return names.flatMap((name, index) => {
    const port = Number((ports[index] ?? ports[0]) || 5432);
    if (!Number.isInteger(port) || port < 1 || port > 65535) throw new Error('a port must be from 1 to 65535');
    const given = addresses?.[index] || name;
    return (given ? [given] : DEFAULT_HOSTS).map((host) => ({
      host,
      port,
      encryptions: host.startsWith('/') ? [false as const] : encryptionsFor(name || host, parameters, warn),
    }));
  });
}

function readPassword(file: string): string {
  try {
    const password = readFileSync(file, 'utf8').replace(/\r?\n$/, '');
    if (password === '') throw new Error('it is empty');
    return password;
  } catch (error) {
    throw new Error(`Can't read password file ${file}: ${describeError(error)}.`);
  }
}
