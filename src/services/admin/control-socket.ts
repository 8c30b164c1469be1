import { once } from 'node:events';
import fs from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { basename, dirname, resolve } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { errorCode } from '../../linux/errors.js';
import type { Identity } from '../../linux/process.js';

const MAX_PATH_BYTES = 107;
const MAX_CONNECTIONS = 64;

/** Answers whatever is asked with this error, as the API would. It needs none of the API's code. */
export function refuse(connection: Socket, error: string): void {
  connection.on('error', () => {}).resume();
  connection.end(
    `HTTP/1.0 503 Service Unavailable\r\ncontent-type: application/json\r\n\r\n${JSON.stringify({ error })}`,
  );
}

/** Debian's AppArmor profile allows only names that start like the lease file's. */
export const socketBeside = (leaseFile: string): string => `${leaseFile}.sock`;

/** A name for `path` that fits a socket address. Node would silently cut a longer one short. */
function shortName(path: string): { name: string; release(): void } {
  const absolute = resolve(path);
  if (Buffer.byteLength(absolute) <= MAX_PATH_BYTES) return { name: absolute, release() {} };
  const folder = fs.openSync(dirname(absolute), fs.constants.O_DIRECTORY);
  const name = `/proc/self/fd/${folder}/${basename(absolute)}`;
  if (Buffer.byteLength(name) <= MAX_PATH_BYTES && fs.existsSync(dirname(name)))
    return { name, release: () => fs.closeSync(folder) };
  fs.closeSync(folder);
  throw new Error('the path is too long for a socket');
}

export async function connectTo(path: string): Promise<Socket> {
  const { name, release } = shortName(path);
  const socket = connect(name);
  await once(socket, 'connect').finally(release);
  return socket;
}

/** The system's words for a failed `listen` or `connect`. */
export const describeSocketError = (error: unknown): string =>
  getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? (error as Error).message;

/** Removes what a daemon that was killed has left behind, and nothing else. */
async function clearAway(path: string): Promise<void> {
  const existing = fs.lstatSync(path, { throwIfNoEntry: false });
  if (!existing) return;
  if (!existing.isSocket()) throw new Error('a file that is not a socket has that name');
  try {
    (await connectTo(path)).destroy();
  } catch (error) {
    if (errorCode(error) !== 'ECONNREFUSED') throw error;
    return fs.unlinkSync(path);
  }
  throw new Error('another program is listening there');
}

/** A Unix socket that only root and the daemon's own user can open. */
export class ControlSocket {
  private readonly connections = new Set<Socket>();

  private constructor(
    private readonly server: Server,
    private readonly release: () => void,
  ) {}

  /** Connections arrive paused. */
  static async open(
    path: string,
    owner: Identity | undefined,
    accept: (connection: Socket) => void,
  ): Promise<ControlSocket> {
    await clearAway(path);
    const { name, release } = shortName(path);
    const server = createServer({ pauseOnConnect: true, allowHalfOpen: true });
    const socket = new ControlSocket(server, release);
    server.maxConnections = MAX_CONNECTIONS;
    server.on('error', () => {});
    server.on('connection', (connection) => {
      socket.connections.add(connection);
      accept(connection.on('error', () => {}).on('close', () => socket.connections.delete(connection)));
    });
    try {
      await listenPrivately(server, name);
      if (owner?.uid !== undefined) fs.lchownSync(name, owner.uid, owner.gid ?? -1);
    } catch (error) {
      socket.close();
      throw new Error(describeSocketError(error));
    }
    return socket;
  }

  /** Closing the server also removes its file. */
  close(): void {
    this.server.close();
    this.release();
    for (const connection of this.connections) connection.destroy();
  }
}

async function listenPrivately(server: Server, path: string): Promise<void> {
  // The mask leaves no moment in which others could connect. A worker thread cannot set one.
  const mask = isMainThread ? process.umask(0o177) : undefined;
  try {
    server.listen({ path, exclusive: true });
  } finally {
    if (mask !== undefined) process.umask(mask);
  }
  await once(server, 'listening');
  if (mask === undefined) fs.chmodSync(path, 0o600);
}
