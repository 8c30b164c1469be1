import type { IncomingMessage } from 'node:http';
import type { HttpBindings } from '@hono/node-server';
import { type Context, Hono } from 'hono';
import { type BaseIssue, getDotPath, is, safeParse } from 'valibot';
import type { Schema } from '../../../inspect/schema.js';
import type { Role } from '../../../inspect/terms.js';
import { plainText, Refusal } from '../../../inspect/text.js';
import { type Gives, OPERATIONS, type Operation, type Takes } from './operations.js';
import { API, type OperationName, ROUTES } from './routes.js';

export interface Caller {
  /** For the log. */
  readonly name: string;
  readonly role: Role;
  /** False once its login has ended. */
  isValid(): boolean;
}

type Env = { Bindings: HttpBindings; Variables: { caller: Caller } };
export type App = Hono<Env>;
export type Call = Context<Env>;
type Answer<Name extends OperationName> = Gives<Name> | Response;
export type Handlers = {
  readonly [Name in OperationName]?: (values: Takes<Name>, call: Call) => Answer<Name> | Promise<Answer<Name>>;
};

const MAX_BODY_BYTES = 64 * 1024;

export function newApp(logError: (text: string) => void): App {
  const app: App = new Hono();
  app.notFound((call) => call.json({ error: `No such route. See ${API}/openapi.json.` }, 404));
  app.onError((error, call) => {
    if (error instanceof Refusal) return call.json({ error: plainText(error.message) }, error.status);
    if (!call.env.incoming.errored) logError(`Internal error in the API: ${error.stack}`);
    return call.json({ error: 'Internal error. See the log.' }, 500);
  });
  return app;
}

async function bodyOf(incoming: IncomingMessage, maxBytes = MAX_BODY_BYTES): Promise<string> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of incoming.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += piece.length;
    if (size > maxBytes) throw new Refusal('The body is too large.', 413);
    pieces.push(piece);
  }
  return Buffer.concat(pieces).toString();
}

async function valuesOf({ req, env }: Call, { takes, maxBodyBytes }: Operation): Promise<unknown> {
  if (req.method === 'GET' || req.method === 'HEAD') {
    const isNumber = (name: string, value: string) =>
      /^\d+$/.test(value) && Object.hasOwn(takes.entries, name) && is(takes.entries[name] as Schema, 0);
    const given = Object.entries(req.query()).filter(([, value]) => value !== '');
    return Object.fromEntries(given.map(([name, value]) => [name, isNumber(name, value) ? Number(value) : value]));
  }
  const body = await bodyOf(env.incoming, maxBodyBytes);
  try {
    return body === '' ? {} : JSON.parse(body);
  } catch {
    throw new Refusal('The body is not JSON.');
  }
}

/** Says what is wrong, where the schema has no words of its own. */
function messageFor({ type, expected, input }: BaseIssue<unknown>, fields: readonly string[]): string {
  if (expected === 'never') return `has no field ${input}. It takes: ${fields.join(', ')}`;
  if (expected?.startsWith('"')) return `lacks the field ${expected.slice(1, -1)}`;
  return `must be of type ${/object|record/.test(type) ? 'object' : type}`;
}

function checked(values: unknown, { takes }: Operation): unknown {
  const message = (issue: BaseIssue<unknown>) => messageFor(issue, Object.keys(takes.entries));
  const { output, issues } = safeParse(takes, Array.isArray(values) ? null : values, { message });
  // An unknown field comes first, since it may be the misspelling of a missing one.
  const issue = issues?.find(({ expected }) => expected === 'never') ?? issues?.[0];
  if (!issue) return output;
  throw new Refusal(`${issue.type === 'strict_object' ? 'The request' : getDotPath(issue)} ${issue.message}.`);
}

/** Adds a route for each handler. A handler gets only input that fits its operation. */
export function addRoutes(app: App, handlers: Handlers): void {
  for (const [name, handler] of Object.entries(handlers)) {
    const [method, path] = ROUTES[name as OperationName];
    const operation: Operation = OPERATIONS[name as OperationName];
    app.on(method, API + path, async (call) => {
      const values = checked(await valuesOf(call, operation), operation);
      const answer = await (handler as (values: unknown, call: Call) => Promise<object>)(values, call);
      return answer instanceof Response ? answer : call.json(answer);
    });
  }
}
