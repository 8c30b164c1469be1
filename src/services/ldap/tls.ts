import fs from 'node:fs';
import { join } from 'node:path';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { ParameterName } from '../../language/parameters.js';
import { describeError } from '../../linux/errors.js';

/** `never` and `allow`. Every other value of `ldap-tls-reqcert` refuses a bad certificate. */
const LENIENT = [0, 3];

/** Where Debian and Red Hat keep the authorities that a site has installed. Node's own list lacks those. */
const SYSTEM_BUNDLES = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt'];

/** By statement. A reload may run without root, or in a chroot, and then no longer reach what the start has read. */
const lastRead = new Map<string, string>();

function read(statement: string, path: string, reader = (file: string) => fs.readFileSync(file, 'latin1')): string {
  try {
    lastRead.set(statement, reader(path));
  } catch (error) {
    if (!lastRead.has(statement)) throw new Error(`Can't read ${statement} ${path}: ${describeError(error)}.`);
  }
  return lastRead.get(statement) ?? '';
}

const readFolder = (folder: string): string =>
  fs
    .readdirSync(folder)
    .map((name) => join(folder, name))
    .filter((path) => fs.statSync(path, { throwIfNoEntry: false })?.isFile())
    .map((path) => fs.readFileSync(path, 'latin1'))
    .join('\n');

const blocksIn = (pem: string, label: string): string[] => [
  ...new Set(pem.match(new RegExp(`-----BEGIN ${label}-----[^-]*-----END ${label}-----`, 'g'))),
];

function authorities(caFile: string | undefined, caFolder: string | undefined): string {
  const file = caFile ?? (caFolder ? undefined : SYSTEM_BUNDLES.find((path) => fs.existsSync(path)));
  return [file && read('ldap-tls-ca-file', file), caFolder && read('ldap-tls-ca-dir', caFolder, readFolder)].join('\n');
}

type Reader<Value> = (name: ParameterName) => Value | undefined;

/** What the `ldap-tls-*` statements say. */
export function tlsOptions(text: Reader<string>, path: Reader<string>, byte: Reader<number>): ConnectionOptions {
  const [caFile, caFolder] = [path('ldap-tls-ca-file'), path('ldap-tls-ca-dir')];
  const [certFile, keyFile, ciphers] = [path('ldap-tls-cert'), path('ldap-tls-key'), text('ldap-tls-ciphers')];
  const verifies = !LENIENT.includes(byte('ldap-tls-reqcert') ?? -1);
  const checksRevocation = Boolean(byte('ldap-tls-crlcheck'));
  const pem = authorities(caFile, caFolder);
  const [ca, crl] = [blocksIn(pem, 'CERTIFICATE'), blocksIn(pem, 'X509 CRL')];
  if ((caFile || caFolder) && ca.length === 0) throw new Error(`${caFile ?? caFolder} holds no PEM certificate.`);
  if (checksRevocation && crl.length === 0)
    throw new Error('ldap-tls-crlcheck needs a revocation list in ldap-tls-ca-file or ldap-tls-ca-dir.');
  const options = {
    ...(ca.length > 0 ? { ca } : {}),
    ...(checksRevocation ? { crl } : {}),
    ...(certFile ? { cert: read('ldap-tls-cert', certFile), key: read('ldap-tls-key', keyFile ?? certFile) } : {}),
    ...(ciphers ? { ciphers } : {}),
  };
  try {
    return { secureContext: createSecureContext(options), rejectUnauthorized: verifies };
  } catch (error) {
    throw new Error(`Can't use ldap-tls-cert, ldap-tls-key or ldap-tls-ciphers: ${describeError(error)}.`);
  }
}
