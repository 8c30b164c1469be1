import { API, OPERATIONS, type Operation } from './operations.js';
import type { Schema } from './schema.js';
import * as shapes from './shapes.js';

// biome-ignore format: a list of names
const NAMES = [
  'Lease', 'Pool', 'Host', 'AddressMap', 'Question', 'Setting', 'Explanation', 'Event', 'Reload', 'FailoverPeer',
  'Status', 'Rates', 'Session', 'Failure',
] as const;
const SHAPES: Readonly<Record<(typeof NAMES)[number], Schema>> = { ...shapes };
const NAMED = Object.fromEntries(NAMES.map((name) => [name, SHAPES[name]]));

const content = (schema: Schema, media = 'application/json') => ({ [media]: { schema } });

function describe(operationId: string, { method, summary, takes, gives, media, isOpen, failures }: Operation) {
  const fields = Object.entries(takes.properties ?? {});
  const parameters = fields.map(([name, schema]) => ({
    name,
    in: 'query',
    required: takes.required?.includes(name),
    description: schema.description,
    schema,
  }));
  const refusals = { 400: 'The input is wrong.', ...(isOpen ? {} : { 401: 'Nobody is logged in.' }), ...failures };
  return {
    operationId,
    summary,
    ...(isOpen ? { security: [] } : {}),
    ...(method === 'GET'
      ? { parameters }
      : fields.length > 0 && { requestBody: { required: true, content: content(takes) } }),
    responses: {
      200: { description: 'Done.', content: content(gives, media) },
      ...Object.fromEntries(
        Object.entries(refusals).map(([status, description]) => [
          status,
          { description, content: content(shapes.Failure) },
        ]),
      ),
    },
  };
}

/** The OpenAPI document, as JSON. */
export function openApiDocument(version: string): string {
  const paths: Record<string, object> = {};
  for (const [name, operation] of Object.entries(OPERATIONS)) {
    const path = API + operation.path;
    paths[path] = { ...paths[path], [operation.method.toLowerCase()]: describe(name, operation) };
  }
  const schemas = Object.fromEntries(Object.entries(NAMED).map(([name, schema]) => [name, { ...schema }]));
  const securitySchemes = {
    token: { type: 'http', scheme: 'bearer' },
    session: { type: 'apiKey', in: 'cookie', name: 'dhcpd-ts-session' },
  };
  const names = new Map<unknown, string>(Object.entries(NAMED).map(([name, schema]) => [schema, name]));
  return JSON.stringify(
    {
      openapi: '3.1.0',
      info: { title: 'dhcpd-ts', version },
      security: [{ token: [] }, { session: [] }],
      paths,
      components: { schemas, securitySchemes },
    },
    (_key, value: unknown) => (names.has(value) ? { $ref: `#/components/schemas/${names.get(value)}` } : value),
  );
}
