import { readFileSync } from 'node:fs';
import pg from 'pg';
import { describeError } from '../store.js';

/** A database, and how to log in to it. */
export interface Target {
  /** Safe to log. */
  readonly name: string;
  readonly config: pg.ClientConfig;
}

const FORM = 'Write postgres://USER@HOST:PORT/DATABASE';

/** Reads every file that is needed now, before a chroot. No error repeats the URL, which may hold a password. */
export function resolveTarget(url: string, passwordFile: string | undefined): Target {
  const [, path] = /^postgres(?:ql)?:\/\/[^/?#]*(.*)$/s.exec(url) ?? [];
  if (path === undefined) throw new Error(`--lease-store: not a PostgreSQL URL. ${FORM}.`);
  // A password with such a character ends early, and its rest would be logged as the database's name.
  if (/[@#]/.test(path)) throw new Error('--lease-store: in a name or a password, write / ? # @ as %2F %3F %23 %40.');
  const { user, host, port, database, ssl, password } = parse(url);
  const options = new URLSearchParams(path.split('?')[1]).get('options') ?? undefined;
  return {
    name: `postgres://${user ?? ''}@${host}:${port}/${database ?? ''}`,
    config: {
      user,
      host,
      port,
      database,
      ssl,
      options,
      password: passwordFile === undefined ? (password ?? undefined) : readPassword(passwordFile),
      application_name: 'dhcpd-ts',
    },
  };
}

/** A client that never connects: it applies the PG variables, and reads the certificates that the URL names. */
function parse(url: string): pg.Client {
  try {
    return new pg.Client({ connectionString: url });
  } catch (error) {
    const { path } = error as NodeJS.ErrnoException;
    throw new Error(`--lease-store: ${path ? `can't read ${path}: ${describeError(error)}` : `a bad URL. ${FORM}`}.`);
  }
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
