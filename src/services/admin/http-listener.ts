import { once } from 'node:events';
import { constants, readFileSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import * as http from 'node:http';
import * as https from 'node:https';
import { type AddressInfo, isIP, type Socket } from 'node:net';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import type { Family } from '../../engine/family.js';
import { ROLES, type Role } from '../../inspect/terms.js';
import { describeError } from '../../linux/errors.js';
import type { Core, LoadSetting } from '../service.js';
import { type AdminApi, listenerOf } from './admin-api.js';
import { SESSION_COOKIES } from './api/routes.js';
import { addConsole, readConsoleFiles } from './console-files.js';
import { describeSocketError } from './control-socket.js';
import { Guard, isLoopback } from './login/guard.js';
import { PamClient } from './login/pam-client.js';
import { parseTokenFile, type TokenFile, Tokens } from './login/tokens.js';

const MAX_CONNECTIONS = 256;
const MAX_CONNECTIONS_PER_ADDRESS = 64;
const TIMEOUTS = { headersTimeout: 10_000, requestTimeout: 20_000, connectionsCheckingInterval: 5000 };
const TOKEN_FLAGS = { operator: 'http-token-file', viewer: 'http-viewer-token-file' };
const GROUP_FLAGS = { operator: 'http-group', viewer: 'http-viewer-group' };
const FILE_FLAGS = [...Object.values(TOKEN_FLAGS), 'http-cert', 'http-key'];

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
  private core: Pick<Core<Family>, 'log'> | undefined;

  constructor({ flags, owner }: LoadSetting) {
    this.flags = flags;
    this.endpoint = endpointFrom(flags.get('http') ?? '');
    if (flags.has('http-key') && !flags.has('http-cert')) throw new Error('--http-key needs --http-cert.');
    const { faults, clash } = this.readTokens(readNow);
    if (faults.length > 0 || clash) throw new Error(faults[0] ?? clash);
    this.server = flags.has('http-cert')
      ? https.createServer({ ...TIMEOUTS, ...this.readCertificate(readNow), handshakeTimeout: TIMEOUTS.headersTimeout })
      : http.createServer(TIMEOUTS);
    const groups = ROLES.flatMap((role) => {
      const name = flags.get(GROUP_FLAGS[role]);
      return name === undefined ? [] : [{ name, flag: GROUP_FLAGS[role], role }];
    });
    if (groups[1] && groups[1].name === groups[0]?.name)
      throw new Error(
        `--http-viewer-group ${groups[1].name} is also the --http-group, so its members could change things.`,
      );
    this.pam = groups.length > 0 ? new PamClient(groups, owner) : undefined;
  }

  async listen<F extends Family>(api: AdminApi<F>, core: Pick<Core<F>, 'log'>): Promise<void> {
    const { server, endpoint, flags, tokens, pam } = this;
    await pam?.ready(core);
    this.core = core;
    await this.warnOfOpenTokenFiles();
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
    const { faults, clash } = this.readTokens(contentOf);
    try {
      if (server instanceof https.Server) server.setSecureContext(this.readCertificate(contentOf));
    } catch (error) {
      faults.push(describeError(error));
    }
    // A file system that hangs must not hold up the reload.
    if (faults.length === 0) void this.warnOfOpenTokenFiles();
    const kept = faults.map((fault) => `${fault} What was read before stays in force.`);
    return clash ? [...kept, `${clash} Until then, it may only read.`] : kept;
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

  /** A fault in one file does not keep a token in force that was withdrawn from the other. */
  private readTokens(read: ReadFile): { faults: string[]; clash: string | undefined } {
    const files: Partial<Record<Role, TokenFile>> = {};
    const faults: string[] = [];
    for (const role of ROLES.filter((each) => this.flags.has(TOKEN_FLAGS[each]))) {
      try {
        files[role] = this.withFile(TOKEN_FLAGS[role], read, (content) => parseTokenFile(content, role));
      } catch (error) {
        faults.push(describeError(error));
      }
    }
    const lines = this.tokens.replace(files);
    const places = ROLES.map(
      (role) => `line ${lines?.[role]} of --${TOKEN_FLAGS[role]} ${this.flags.get(TOKEN_FLAGS[role])}`,
    );
    return { faults, clash: lines && `The same token is on ${places.join(' and on ')}. Remove it from one.` };
  }

  /** Its group may read it, since that is how a daemon that has dropped root reads it again. */
  private async warnOfOpenTokenFiles(): Promise<void> {
    for (const flag of Object.values(TOKEN_FLAGS)) {
      const path = this.flags.get(flag);
      const mode = path === undefined ? 0 : ((await stat(path).catch(() => undefined))?.mode ?? 0);
      const access = mode & constants.S_IWOTH ? 'write' : mode & constants.S_IROTH ? 'read' : undefined;
      if (access)
        this.core?.log(
          'error',
          `Warning: other users can ${access} --${flag} ${path}, and so log in. Run: chmod o-rw ${path}`,
        );
    }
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
