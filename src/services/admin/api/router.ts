import type { IncomingMessage } from 'node:http';
import type { HttpBindings } from '@hono/node-server';
import { type Context, Hono } from 'hono';
import { plainText, Refusal } from '../queries/text.js';
import { API, type Gives, OPERATIONS, type Operation, type OperationName, type Takes } from './operations.js';
import { faultIn } from './schema.js';

export interface Caller {
  /** For the log. */
  readonly name: string;
  /** False once its login has ended. */
  isValid(): boolean;
}

type Setting = { Bindings: HttpBindings; Variables: { caller: Caller } };
export type App = Hono<Setting>;
export type Call = Context<Setting>;
type Answer<Name extends OperationName> = Gives<Name> | Response;
export type Handlers = {
  readonly [Name in OperationName]?: (values: Takes<Name>, call: Call) => Answer<Name> | Promise<Answer<Name>>;
};

const MAX_BODY_BYTES = 64 * 1024;

export function newApp(complain: (text: string) => void): App {
  const app: App = new Hono();
  app.notFound((call) => call.json({ error: `No such route. See ${API}/openapi.json.` }, 404));
  app.onError((error, call) => {
    if (error instanceof Refusal) return call.json({ error: plainText(error.message) }, error.status);
    if (!call.env.incoming.errored) complain(`Internal error in the API: ${error.stack}`);
    return call.json({ error: 'Internal error. See the log.' }, 500);
  });
  return app;
}

async function bodyOf(incoming: IncomingMessage): Promise<string> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of incoming.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += piece.length;
    if (size > MAX_BODY_BYTES) throw new Refusal('The body is too large.', 413);
    pieces.push(piece);
  }
  return Buffer.concat(pieces).toString();
}

async function valuesOf({ req, env }: Call, { method, takes }: Operation): Promise<unknown> {
  if (method === 'GET') {
    const typed = (name: string, value: string): string | number =>
      takes.properties?.[name]?.type === 'integer' && /^\d+$/.test(value) ? Number(value) : value;
    const given = Object.entries(req.query()).filter(([, value]) => value !== '');
    return Object.fromEntries(given.map(([name, value]) => [name, typed(name, value)]));
  }
  const body = await bodyOf(env.incoming);
  try {
    return body === '' ? {} : JSON.parse(body);
  } catch {
    throw new Refusal('The body is not JSON.');
  }
}

/** Adds a route for each handler. A handler gets only input that fits its operation. */
export function addRoutes(app: App, handlers: Handlers): void {
  for (const [name, handler] of Object.entries(handlers)) {
    const operation: Operation = OPERATIONS[name as OperationName];
    app.on(operation.method, API + operation.path, async (call) => {
      const values = await valuesOf(call, operation);
      const fault = faultIn(values, operation.takes, 'The request');
      if (fault) throw new Refusal(fault);
      const answer = await (handler as (values: unknown, call: Call) => Promise<object>)(values, call);
      return answer instanceof Response ? answer : call.json(answer);
    });
  }
}
