import { randomBytes } from 'node:crypto';
import { TLSSocket } from 'node:tls';
import { deleteCookie, getCookie, setCookie } from 'hono/cookie';
import type { Family } from '../../../engine/family.js';
import type { Credentials, Session } from '../../../inspect/shapes.js';
import { plainText, Refusal } from '../../../inspect/text.js';
import type { Core } from '../../service.js';
import { type App, addRoutes, type Call, type Caller } from '../api/router.js';
import { API } from '../api/routes.js';
import { Attempts } from './attempts.js';
import type { PamClient } from './pam-client.js';
import { digestOf, type Tokens } from './tokens.js';
import { mayViewerCall } from './viewers.js';

const SESSION_SECONDS = 8 * 3600;
const MAX_SESSIONS = 1000;
const ATTEMPTS_PER_USER = 5;
const ATTEMPTS_PER_ADDRESS = 10;
const MAX_PROVEN_TOKENS = 10_000;
const MAX_CREDENTIAL_LENGTH = 512;
const HEADERS = Object.entries({
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
});

export const isLoopback = (address: string): boolean => /^(127\.|::1$)/.test(address);

const addressOf = ({ env }: Call): string => env.incoming.socket.remoteAddress?.replace(/^::ffff:/, '') ?? 'unknown';
const isEncrypted = ({ env }: Call): boolean => env.incoming.socket instanceof TLSSocket;

/** Browsers say where a request comes from, and a page cannot make them lie. Scripts say nothing. */
function isCrossSite({ req }: Call): boolean {
  const [context, origin] = [req.header('sec-fetch-site'), req.header('origin')];
  if (context) return context !== 'same-origin' && context !== 'none';
  return origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === req.header('host'));
}

/** Decides who may use the API over HTTP. */
export class Guard {
  /** By the digest of the cookie, the oldest first. */
  private readonly sessions = new Map<string, Caller>();
  private readonly byUser = new Attempts(ATTEMPTS_PER_USER);
  private readonly byAddress = new Attempts(ATTEMPTS_PER_ADDRESS);
  /** These two are by address and digest. The token that has not been used for longest comes first. */
  private readonly byWrongToken = new Attempts(ATTEMPTS_PER_ADDRESS);
  private readonly provenTokens = new Set<string>();

  constructor(
    private readonly tokens: Tokens,
    private readonly pam: PamClient | undefined,
    private readonly core: Pick<Core<Family>, 'log'>,
    private readonly cookie: string,
  ) {}

  addTo(app: App): void {
    app.use((call, next) => {
      for (const [name, value] of HEADERS) call.header(name, value);
      return next();
    });
    app.use(`${API}/*`, (call, next) => {
      if (isCrossSite(call)) throw new Refusal('Requests from other sites are refused.', 403);
      return next();
    });
    addRoutes(app, {
      session: (_nothing, call) => this.describe(call, this.callerOf(call)),
      logIn: (credentials, call) => this.logIn(credentials, call),
      logOut: (_nothing, call) => {
        this.sessions.delete(digestOf(deleteCookie(call, this.cookie) ?? ''));
        return this.describe(call, undefined);
      },
    });
    app.use(`${API}/*`, (call, next) => {
      if (call.req.path === `${API}/openapi.json`) return next();
      const caller = this.callerOf(call);
      if (!caller) {
        call.header('www-authenticate', 'Bearer');
        const hasToken = /^bearer /i.test(call.req.header('authorization') ?? '');
        throw new Refusal(hasToken ? 'That token is not in a token file.' : 'Log in, or send a bearer token.', 401);
      }
      if (caller.role !== 'operator' && !mayViewerCall(call.req.method, call.req.path))
        throw new Refusal('A viewer may only read. Log in as an operator to change something.', 403);
      // An old browser may name no origin, but its forms cannot send JSON.
      if (!call.req.header('authorization') && call.req.method === 'POST') requireJson(call);
      call.set('caller', { ...caller, name: `${caller.name} at ${addressOf(call)}` });
      return next();
    });
  }

  private callerOf(call: Call): Caller | undefined {
    const [, token] = /^bearer +(\S+)$/i.exec(call.req.header('authorization') ?? '') ?? [];
    const caller = token
      ? this.checkToken(token, call)
      : this.sessions.get(digestOf(getCookie(call, this.cookie) ?? ''));
    return caller?.isValid() ? caller : undefined;
  }

  /**
   * An address that has used up its attempts is refused even a right token, or guessing could go on. Two things keep
   * monitoring alive there: a token that has worked from it goes on working, and one stale token uses only one attempt.
   */
  private checkToken(token: string, call: Call): Caller | undefined {
    const [address, digest] = [addressOf(call), digestOf(token)];
    const key = `${address} ${digest}`;
    const holder = this.tokens.holderOf(digest);
    if (!holder) {
      const isRepeated = this.byWrongToken.has(key, performance.now());
      this.countAttempt(call, [[this.byWrongToken, key], ...(isRepeated ? [] : [[this.byAddress, address] as const])]);
      if (!isRepeated)
        this.core.log('error', `Login from ${address} refused for a token: it is not in the token file.`);
      return undefined;
    }
    if (!this.provenTokens.delete(key)) this.countAttempt(call, [[this.byAddress, address]])();
    this.provenTokens.add(key);
    const [oldest = ''] = this.provenTokens;
    if (this.provenTokens.size > MAX_PROVEN_TOKENS) this.provenTokens.delete(oldest);
    return { ...holder, isValid: () => this.tokens.holderOf(digest)?.role === holder.role };
  }

  private takesPasswords(call: Call): boolean {
    return this.pam !== undefined && (isEncrypted(call) || isLoopback(addressOf(call)));
  }

  private describe(call: Call, caller: Caller | undefined): Session {
    const methods = [
      ...(this.takesPasswords(call) ? (['password'] as const) : []),
      ...(this.tokens.isEmpty ? [] : (['token'] as const)),
    ];
    return { user: caller?.name ?? null, role: caller?.role ?? null, methods };
  }

  private async logIn({ user = '', password = '', token }: Credentials, call: Call): Promise<Session> {
    requireJson(call);
    const caller =
      token === undefined ? await this.checkPassword(user, password, call) : this.checkToken(token.trim(), call);
    if (!caller) {
      // The reason would tell a stranger which names and passwords are right.
      throw new Refusal(
        token === undefined ? 'The name or password is wrong, or this account may not log in.' : 'The token is wrong.',
        401,
      );
    }
    const limit = caller.role === 'viewer' ? ', only to read' : '';
    this.core.log('info', `Login from ${addressOf(call)} accepted for ${caller.name}${limit}.`);
    this.openSession(call, caller);
    return this.describe(call, caller);
  }

  private async checkPassword(user: string, password: string, call: Call): Promise<Caller | undefined> {
    if (!this.pam) throw new Refusal('Logins with a password are off. Start the server with --http-group.', 403);
    if (!this.takesPasswords(call))
      throw new Refusal('Passwords are refused over plain HTTP. Start the server with --http-cert.', 403);
    if ([user, password].some((text) => text === '' || text.length > MAX_CREDENTIAL_LENGTH || text.includes('\0')))
      throw new Refusal(`Give a token, or a user and a password of up to ${MAX_CREDENTIAL_LENGTH} characters.`);
    const address = addressOf(call);
    const forgive = this.countAttempt(call, [
      [this.byAddress, address],
      [this.byUser, user.toLowerCase()],
    ]);
    const verdict = await this.pam.check({ user, password, address });
    if (!verdict.isAccepted) {
      const who = JSON.stringify(plainText(user));
      this.core.log('error', `Login from ${address} refused for user ${who}: ${verdict.reason}.`);
      return undefined;
    }
    forgive();
    const role = this.pam.groups.find(({ name }) => name === verdict.group)?.role ?? 'viewer';
    return { name: plainText(verdict.user), role, isValid: () => true };
  }

  private countAttempt(call: Call, keys: readonly (readonly [Attempts, string])[]): () => void {
    const now = performance.now();
    const wait = Math.max(...keys.map(([attempts, key]) => attempts.waitFor(key, now)));
    if (wait > 0) {
      call.header('retry-after', String(wait));
      throw new Refusal(`Too many failed logins. Try again in ${wait} seconds.`, 429);
    }
    const undos = keys.map(([attempts, key]) => attempts.begin(key, now));
    return () => {
      for (const undo of undos) undo();
    };
  }

  private openSession(call: Call, caller: Caller): void {
    const { sessions } = this;
    const secret = randomBytes(32).toString('base64url');
    const key = digestOf(secret);
    const ends = performance.now() + SESSION_SECONDS * 1000;
    for (const [other, session] of sessions)
      if (sessions.size >= MAX_SESSIONS || !session.isValid()) sessions.delete(other);
    sessions.set(key, {
      ...caller,
      isValid: () => sessions.has(key) && performance.now() < ends && caller.isValid(),
    });
    // A proxy that ends TLS for us shows in the page's origin.
    const secure = isEncrypted(call) || (call.req.header('origin')?.startsWith('https:') ?? false);
    setCookie(call, this.cookie, secret, { httpOnly: true, sameSite: 'Strict', secure, maxAge: SESSION_SECONDS });
  }
}

function requireJson({ req }: Call): void {
  if (!/^application\/json\s*(;|$)/i.test(req.header('content-type') ?? ''))
    throw new Refusal('Send the header "Content-Type: application/json".', 403);
}
