import type { ConnectionOptions } from 'node:tls';
import type { ParameterName } from '../../language/parameters.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { utf8Text } from '../../wire/bytes.js';
import { tlsOptions } from './tls.js';

/** What the `ldap-*` statements say. */
export interface LdapSettings {
  /** `ldap://HOST:PORT` or `ldaps://HOST:PORT`, to be tried in this order. */
  readonly servers: readonly string[];
  readonly usesTls: boolean;
  readonly tls: ConnectionOptions;
  readonly login: { readonly dn: string; readonly password: string } | undefined;
  readonly baseDn: string;
  readonly serverName: string | undefined;
  readonly isDynamic: boolean;
  readonly followsReferrals: boolean;
  readonly retries: number;
  readonly debugFile: string | undefined;
}

const Ssl = { off: 0, on: 1, startTls: 2, ldaps: 3 } as const;
const LDAP_PORT = 389;
const LDAPS_PORT = 636;

/** The server that a URL names, in the form of `LdapSettings.servers`. */
export function serverOf(url: string, port?: number): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed?.hostname || !/^ldaps?:$/.test(parsed.protocol) || (port ?? 0) > 65535)
    throw new Error(`${url}${port ? `, port ${port},` : ''} is no LDAP server.`);
  const usualPort = parsed.protocol === 'ldaps:' ? LDAPS_PORT : LDAP_PORT;
  return `${parsed.protocol}//${parsed.hostname}:${parsed.port || port || usualPort}`;
}

/** `resolve` makes a path fit to open. Throws if the statements cannot work. */
export function ldapSettings(globals: Evaluation, resolve: (path: string) => string): LdapSettings {
  const text = (name: ParameterName): string | undefined => utf8Text(globals.data(Parameter[name]) ?? '') || undefined;
  const path = (name: ParameterName): string | undefined => text(name) && resolve(text(name) ?? '');
  const byte = (name: ParameterName): number | undefined => globals.byte(Parameter[name]);
  const [baseDn, dn, password] = [text('ldap-base-dn'), text('ldap-username'), text('ldap-password')];
  if (baseDn === undefined) throw new Error('ldap-server needs an ldap-base-dn.');
  const port = globals.uint32(Parameter['ldap-port']);
  const ssl = byte('ldap-ssl') ?? Ssl.off;
  const scheme = ssl === Ssl.ldaps || (ssl === Ssl.on && port === LDAPS_PORT) ? 'ldaps' : 'ldap';
  const names = text('ldap-server')?.match(/[^\s,]+/g) ?? [];
  return {
    servers: names.map((name) => serverOf(name.includes('://') ? name : `${scheme}://${name}`, port)),
    usesTls: ssl !== Ssl.off,
    tls: tlsOptions(text, path, byte),
    login: dn !== undefined && password !== undefined ? { dn, password } : undefined,
    baseDn,
    serverName: text('ldap-dhcp-server-cn'),
    isDynamic: Boolean(byte('ldap-method')),
    followsReferrals: globals.isOn(Parameter['ldap-referrals']),
    retries: globals.uint32(Parameter['ldap-init-retry']) ?? 0,
    debugFile: path('ldap-debug-file'),
  };
}
