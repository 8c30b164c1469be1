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

const SESSION_SECONDS = 8 * 3600;
const MAX_SESSIONS = 1000;
const ATTEMPTS_PER_USER = 5;
const ATTEMPTS_PER_ADDRESS = 10;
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
        throw new Refusal('Log in, or send a bearer token.', 401);
      }
      // An old browser may name no origin, but its forms cannot send JSON.
      if (!call.req.header('authorization') && call.req.method === 'POST') requireJson(call);
      call.set('caller', { ...caller, name: `${caller.name} at ${addressOf(call)}` });
      return next();
    });
  }

  private callerOf(call: Call): Caller | undefined {
    const [, token] = /^bearer +(\S+)$/i.exec(call.req.header('authorization') ?? '') ?? [];
    const caller = token ? this.holderOf(token) : this.sessions.get(digestOf(getCookie(call, this.cookie) ?? ''));
    return caller?.isValid() ? caller : undefined;
  }

  private holderOf(token: string): Caller | undefined {
    const digest = digestOf(token);
    const name = this.tokens.nameOf(digest);
    return name === undefined ? undefined : { name, isValid: () => this.tokens.nameOf(digest) !== undefined };
  }

  private takesPasswords(call: Call): boolean {
    return this.pam !== undefined && (isEncrypted(call) || isLoopback(addressOf(call)));
  }

  private describe(call: Call, caller: Caller | undefined): Session {
    const methods = [
      ...(this.takesPasswords(call) ? (['password'] as const) : []),
      ...(this.tokens.isEmpty ? [] : (['token'] as const)),
    ];
    return { user: caller?.name ?? null, methods };
  }

  private async logIn({ user = '', password = '', token }: Credentials, call: Call): Promise<Session> {
    requireJson(call);
    if (token === undefined) this.checkPasswordLogin(call, user, password);
    const address = addressOf(call);
    const forgive = this.countAttempt(call, [
      [this.byAddress, address],
      ...(token === undefined ? [[this.byUser, user.toLowerCase()] as const] : []),
    ]);
    const who = token === undefined ? `user ${JSON.stringify(plainText(user))}` : 'a token';
    const outcome = await (token === undefined
      ? this.askPam(user, password, address)
      : (this.holderOf(token) ?? 'it is not in the token file'));
    if (typeof outcome === 'string') {
      this.core.log('error', `Login from ${address} refused for ${who}: ${outcome}.`);
      // The reason would tell a stranger which names and passwords are right.
      throw new Refusal(
        token === undefined ? 'The name or password is wrong, or this account may not log in.' : 'The token is wrong.',
        401,
      );
    }
    forgive();
    this.core.log('info', `Login from ${address} accepted for ${outcome.name}.`);
    this.openSession(call, outcome);
    return this.describe(call, outcome);
  }

  private checkPasswordLogin(call: Call, user: string, password: string): void {
    if (!this.pam) throw new Refusal('Logins with a password are off. Start the server with --http-group.', 403);
    if (!this.takesPasswords(call))
      throw new Refusal('Passwords are refused over plain HTTP. Start the server with --http-cert.', 403);
    if ([user, password].some((text) => text === '' || text.length > MAX_CREDENTIAL_LENGTH || text.includes('\0')))
      throw new Refusal(`Give a token, or a user and a password of up to ${MAX_CREDENTIAL_LENGTH} characters.`);
  }

  private async askPam(user: string, password: string, address: string): Promise<Caller | string> {
    const verdict = await this.pam?.check({ user, password, address });
    return verdict?.isAccepted ? { name: plainText(verdict.user), isValid: () => true } : (verdict?.reason ?? 'no PAM');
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
      name: caller.name,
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
