import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import { type AddressInfo, isIP, type Socket } from 'node:net';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import type { Family } from '../../engine/family.js';
import { describeError } from '../../linux/errors.js';
import type { Core, LoadSetting } from '../service.js';
import { type AdminApi, listenerOf } from './admin-api.js';
import { SESSION_COOKIES } from './api/routes.js';
import { addConsole, readConsoleFiles } from './console-files.js';
import { describeSocketError } from './control-socket.js';
import { Guard, isLoopback } from './login/guard.js';
import { PamClient } from './login/pam-client.js';
import { Tokens } from './login/tokens.js';

const MAX_CONNECTIONS = 256;
const MAX_CONNECTIONS_PER_ADDRESS = 64;
const TIMEOUTS = { headersTimeout: 10_000, requestTimeout: 20_000, connectionsCheckingInterval: 5000 };
const FILE_FLAGS = ['http-token-file', 'http-cert', 'http-key'];

type ReadFile = (path: string) => string;
const readNow: ReadFile = (path) => readFileSync(path, 'utf8');

function endpointFrom(text: string): { host: string; port: number } {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(text) ?? [];
  const host = plain === 'localhost' ? '127.0.0.1' : (bracketed ?? plain ?? '');
  if (!isIP(host) || Number(port) > 65535)
    throw new Error(`--http ${text}: write ADDRESS:PORT, such as 127.0.0.1:8067, 0.0.0.0:8067 or [::1]:8067.`);
  return { host, port: Number(port) };
}

/** The listener of `--http`. It is made before a chroot, and reads its files then. */
export class HttpListener {
  private readonly endpoint: { host: string; port: number };
  private readonly flags: LoadSetting['flags'];
  private readonly tokens = new Tokens();
  private readonly files = readConsoleFiles();
  private readonly connections = new Set<Socket>();
  private readonly server: http.Server | https.Server;
  private readonly pam: PamClient | undefined;

  constructor({ flags, owner }: LoadSetting) {
    this.flags = flags;
    this.endpoint = endpointFrom(flags.get('http') ?? '');
    if (flags.has('http-key') && !flags.has('http-cert')) throw new Error('--http-key needs --http-cert.');
    this.readTokens(readNow);
    this.server = flags.has('http-cert')
      ? https.createServer({ ...TIMEOUTS, ...this.readCertificate(readNow), handshakeTimeout: TIMEOUTS.headersTimeout })
      : http.createServer(TIMEOUTS);
    const group = flags.get('http-group');
    this.pam = group === undefined ? undefined : new PamClient(group, owner);
  }

  async listen<F extends Family>(api: AdminApi<F>, core: Pick<Core<F>, 'log'>): Promise<void> {
    const { server, endpoint, flags, tokens, pam } = this;
    await pam?.ready(core);
    const { ipVersion } = api.inspector;
    const guard = new Guard(tokens, pam, core, SESSION_COOKIES[ipVersion]);
    const app = api.app((bare) => guard.addTo(bare));
    addConsole(app, this.files, ipVersion);
    server.maxConnections = MAX_CONNECTIONS;
    server.on('request', listenerOf(app));
    server.on('connection', (connection: Socket) => this.admit(connection));
    await once(server.listen({ ...endpoint, exclusive: true }), 'listening').catch((error: unknown) => {
      throw new Error(`--http ${flags.get('http')}: can't listen there: ${describeSocketError(error)}.`);
    });
    server.on('error', (error) => core.log('error', `HTTP: ${describeSocketError(error)}`));

    const isSecure = server instanceof https.Server;
    const host = endpoint.host.includes(':') ? `[${endpoint.host}]` : endpoint.host;
    core.log(
      'info',
      `Console and API on http${isSecure ? 's' : ''}://${host}:${(server.address() as AddressInfo).port}/`,
    );
    if (tokens.isEmpty && !pam)
      core.log('info', 'Nobody can log in without --http-token-file or --http-group. /metrics and /healthz are open.');
    else if (!isSecure && !isLoopback(endpoint.host))
      core.log(
        'error',
        'Without --http-cert, tokens and leases cross the network in the clear, and passwords are refused.',
      );
  }

  /** Takes up new tokens and a renewed certificate. Once root is dropped, the files may be out of reach. */
  async reread(read: (path: string) => Promise<string>): Promise<string[]> {
    const { server, flags } = this;
    const results = new Map<string, string | Error>();
    for (const path of FILE_FLAGS.flatMap((flag) => flags.get(flag) ?? []))
      results.set(path, await read(path).catch((error: Error) => error));
    const contentOf = (path: string): string => {
      const result = results.get(path);
      if (typeof result !== 'string') throw result;
      return result;
    };
    const renew = () => server instanceof https.Server && server.setSecureContext(this.readCertificate(contentOf));
    return [() => this.readTokens(contentOf), renew].flatMap((step) => {
      try {
        step();
        return [];
      } catch (error) {
        return [`${describeError(error)} What was read before stays in force.`];
      }
    });
  }

  close(): void {
    this.server.close();
    this.pam?.close();
    for (const connection of this.connections) connection.destroy();
  }

  /** One machine must not be able to take every connection. */
  private admit(connection: Socket): void {
    const others = [...this.connections].filter(({ remoteAddress }) => remoteAddress === connection.remoteAddress);
    if (others.length >= MAX_CONNECTIONS_PER_ADDRESS) connection.destroy();
    else this.connections.add(connection.once('close', () => this.connections.delete(connection)));
  }

  private withFile<Result>(flag: string, read: ReadFile, use: (content: string) => Result): Result {
    const path = this.flags.get(flag) ?? '';
    try {
      return use(read(path));
    } catch (error) {
      throw new Error(`--${flag} ${path}: ${describeError(error)}.`);
    }
  }

  private readTokens(read: ReadFile): void {
    if (this.flags.has('http-token-file'))
      this.withFile('http-token-file', read, (content) => this.tokens.replace(content));
  }

  private readCertificate(read: ReadFile): SecureContextOptions {
    const key = this.withFile(this.flags.has('http-key') ? 'http-key' : 'http-cert', read, String);
    return this.withFile('http-cert', read, (cert) => {
      try {
        createSecureContext({ cert, key });
      } catch (error) {
        throw new Error(`not a PEM certificate with the private key that belongs to it (${describeError(error)})`);
      }
      if (!cert || !key) throw new Error('the certificate or its key is empty');
      return { cert, key };
    });
  }
}
