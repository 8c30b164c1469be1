import type pg from 'pg';
import { describeError, errorCode } from '../../linux/errors.js';
import { Connection, PATIENCE_SECONDS } from './connection.js';
import type { Target } from './target.js';

/**
 * A server that has vanished must not keep its locks or its share of the pools, hence the TCP settings.
 * `statement_timeout` does not cover a commit: without `lock_timeout`, sessions would pile up behind a stuck one.
 * Statistics lag behind a table that fills fast, and every statement here is meant for an index.
 */
const SESSION = `
  SET statement_timeout = '${PATIENCE_SECONDS - 1}s'; SET lock_timeout = '${PATIENCE_SECONDS - 1}s';
  SET tcp_keepalives_idle = 4; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3; SET tcp_user_timeout = '10s';
  SET default_transaction_isolation = 'read committed'; SET client_min_messages = warning;
  SET enable_seqscan = off; SET jit = off; SET plan_cache_mode = force_generic_plan`;
const IS_READ_ONLY = "SELECT WHERE current_setting('transaction_read_only')::boolean";

const NO_TLS = 'The server does not support SSL connections';
const POOLER_ROUNDS = 3;
const POOLER_PATIENCE_SECONDS = 1;

/** Tries each host, with and without TLS as `sslmode` allows, and sets up the first session that it gets. */
export async function connect(target: Target): Promise<Connection> {
  const causes = new Set<string>();
  for (const { host, port, encryptions } of target.endpoints) {
    for (const ssl of encryptions) {
      const config = { ...target.login, host, port, ssl };
      const connection = new Connection(config);
      let isLoggedIn = false;
      try {
        await connection.logIn(target.needsChannelBinding);
        isLoggedIn = true;
        await setUp(connection, config, target);
        return connection;
      } catch (error) {
        await connection.close();
        const cause = causeOf(error);
        if (cause !== NO_TLS || encryptions.length === 1) causes.add(cause);
        if (isLoggedIn || !connection.hasAnswered) break;
      }
    }
  }
  throw new Error([...causes].join('; '));
}

export async function withConnection<T>(target: Target, work: (connection: Connection) => Promise<T>): Promise<T> {
  let connection: Connection | undefined;
  try {
    connection = await connect(target);
    return await work(connection);
  } catch (error) {
    throw databaseError(target, error);
  } finally {
    await connection?.close();
  }
}

async function setUp(connection: Connection, config: pg.ClientConfig, target: Target): Promise<void> {
  // First, so that our settings never reach a session that others use.
  if (await isSharedByPooler(connection, config, target))
    throw new Error('it is behind a pooler in transaction or statement mode. Connect directly, or use session mode');
  if (target.needsPrimary && (await connection.query(IS_READ_ONLY)).length > 0) throw new Error('it is read-only');
  await connection.query(SESSION);
  await connection.setSyncing(true);
}

/** Such a pooler either moves us from process to process, or lends ours to a second client. */
async function isSharedByPooler(connection: Connection, config: pg.ClientConfig, target: Target): Promise<boolean> {
  const pid = await connection.backendPid();
  if (pid === connection.announcedPid) return false;
  const second = new Connection(config);
  // A full pool in session mode keeps the second client waiting.
  await second.logIn(target.needsChannelBinding, POOLER_PATIENCE_SECONDS).catch(() => {});
  try {
    for (let round = 0; round < POOLER_ROUNDS; round++) {
      if ((await connection.backendPid()) !== pid) return true;
      if (second.isOpen && (await second.backendPid(POOLER_PATIENCE_SECONDS).catch(() => {})) === pid) return true;
    }
    return false;
  } finally {
    await second.close();
  }
}

function causeOf(error: unknown): string {
  // A name with several addresses fails with a code and no message.
  const cause = describeError(error) || String(errorCode(error));
  if (cause.includes('client password must be'))
    return 'it wants a password. Set PGPASSWORD, or give --lease-store-password-file';
  const isUntrusted = /^(DEPTH_ZERO_)?SELF_SIGNED|^UNABLE_TO_(VERIFY|GET_ISSUER)/.test(errorCode(error) ?? '');
  return isUntrusted ? `${cause}. Name the authority's certificate with sslrootcert` : cause;
}

export const databaseError = ({ name }: Target, error: unknown): Error =>
  new Error(`Can't use lease database ${name}: ${causeOf(error)}`);
