import { existsSync, readFileSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { type ConnectionOptions, checkServerIdentity, createSecureContext, type PeerCertificate } from 'node:tls';
import { describeError } from '../../linux/errors.js';
import { oneOf, type UrlParameters, type Warn } from './url.js';

/** `no-verify` is the Node driver's own. */
const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'] as const;
const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;

/** False is clear text. */
export type Encryption = ConnectionOptions | false;

/** The ways to connect to a host over TCP, in the order in which libpq tries them. */
export function encryptionsFor(host: string, parameters: UrlParameters, warn: Warn): Encryption[] {
  const mode = sslMode(parameters);
  if (mode === 'disable') return [false];
  const isSystem = parameters.sslrootcert === 'system';
  if (isSystem && mode !== 'verify-full') throw new Error('sslrootcert=system needs sslmode=verify-full');
  const mustVerify = mode === 'verify-ca' || mode === 'verify-full';
  const root = isSystem ? undefined : findFile(parameters.sslrootcert, 'root.crt', mustVerify ? undefined : warn);
  const crl = root && findFile(parameters.sslcrl, 'root.crl', warn);
  const { ssl_min_protocol_version: min, ssl_max_protocol_version: max } = parameters;
  const options: ConnectionOptions = {
    ...(root && { ca: read(root) }),
    ...(crl && { crl: read(crl) }),
    ...(min && { minVersion: oneOf('ssl_min_protocol_version', min, VERSIONS) }),
    ...(max && { maxVersion: oneOf('ssl_max_protocol_version', max, VERSIONS) }),
    ...clientCertificate(parameters, warn),
  };
  // Anybody can get a certificate from a public authority, so without a root of the site's own the name must match.
  const checksName = mode === 'verify-full' || !root;
  const tls: ConnectionOptions = {
    secureContext: contextOf(options),
    rejectUnauthorized: mustVerify || (root !== undefined && mode !== 'no-verify'),
    checkServerIdentity: (_, certificate) => (checksName ? checkName(host, certificate) : undefined),
  };
  if (mode === 'allow') return [false, tls];
  return mode === 'prefer' ? [tls, false] : [tls];
}

export function sslMode({ sslmode, sslrootcert, requiressl }: UrlParameters): (typeof MODES)[number] {
  if (sslmode) return oneOf('sslmode', sslmode, MODES);
  if (sslrootcert === 'system') return 'verify-full';
  return requiressl === '1' ? 'require' : 'prefer';
}

function clientCertificate({ sslcert, sslkey, sslpassword }: UrlParameters, warn: Warn): ConnectionOptions {
  const certificate = findFile(sslcert, 'postgresql.crt', warn);
  if (!certificate) return {};
  const path = sslkey ?? inHome('postgresql.key');
  const key = read(path);
  if (statSync(path).mode & 0o007) warn(`every user has access to the key ${path}`);
  return { cert: read(certificate), key, passphrase: sslpassword ?? '' };
}

function contextOf(options: ConnectionOptions): ReturnType<typeof createSecureContext> {
  try {
    return createSecureContext(options);
  } catch (error) {
    throw new Error(`can't use sslcert, sslkey, sslpassword or sslcrl: ${describeError(error)}`);
  }
}

/** Unlike Node, libpq also finds an IP address among the DNS names, and in the common name. */
function checkName(host: string, certificate: PeerCertificate): Error | undefined {
  const names = certificate.subjectaltname?.split(', ') ?? [];
  const isCommonName = certificate.subject?.CN === host && !names.some((name) => name.startsWith('IP Address:'));
  if (isIP(host) && (isCommonName || names.includes(`DNS:${host}`))) return undefined;
  return checkServerIdentity(host, certificate);
}

/** With `warn`, a named file may be missing. */
function findFile(named: string | undefined, defaultName: string, warn: Warn | undefined): string | undefined {
  const path = named ?? inHome(defaultName);
  if (existsSync(path) || (named && !warn)) return path;
  if (named) warn?.(`${named} is not there, and is ignored`);
  return undefined;
}

function inHome(name: string): string {
  try {
    return `${homedir()}/.postgresql/${name}`;
  } catch {
    // A container's user may have no account.
    return `/nonexistent/.postgresql/${name}`;
  }
}

function read(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new Error(`can't read ${path}: ${describeError(error)}`);
  }
}
