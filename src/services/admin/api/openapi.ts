import { type ConversionConfig, toJsonSchema, toJsonSchemaDefs } from '@valibot/to-json-schema';
import type { Schema } from '../../../inspect/schema.js';
import * as shapes from '../../../inspect/shapes.js';
import type { IpVersion } from '../../../language/option-registry.js';
import { OPERATIONS, type Operation } from './operations.js';
import { API, type OperationName, ROUTES, SESSION_COOKIES } from './routes.js';

/** Each exported schema becomes a named component. */
const definitions: Record<string, Schema> = Object.fromEntries(
  Object.entries(shapes).flatMap(([name, shape]) => ('kind' in shape ? [[name, shape]] : [])),
);
const CONVERSION: ConversionConfig = { overrideRef: ({ referenceId }) => `#/components/schemas/${referenceId}` };

function convert(schema: Schema) {
  const { $schema, $defs, ...converted } = toJsonSchema(schema, { ...CONVERSION, definitions });
  return converted;
}

const content = (schema: Schema, media = 'application/json') => ({ [media]: { schema: convert(schema) } });

function describe(operationId: OperationName, method: string) {
  const { summary, takes, gives, media, isOpen, onlyReads, failures }: Operation = OPERATIONS[operationId];
  const parameters = Object.entries(takes.entries).map(([name, field]) => {
    const schema = convert(field);
    return { name, in: 'query', required: field.type !== 'optional', description: schema.description, schema };
  });
  const forViewers = method === 'GET' || onlyReads ? {} : { 403: 'A viewer may only read.' };
  const guarded = isOpen ? {} : { 401: 'Nobody is logged in.', ...forViewers, 429: 'Too many wrong tokens.' };
  const refusals = { 400: 'The input is wrong.', ...guarded, ...failures };
  const responses: Record<string, object> = { 200: { description: 'Done.', content: content(gives, media) } };
  for (const [status, description] of Object.entries(refusals))
    responses[status] = { description, content: content(shapes.Failure) };
  const body = parameters.length > 0 && { requestBody: { required: true, content: content(takes) } };
  return {
    operationId,
    summary,
    ...(isOpen && { security: [] }),
    ...(method === 'GET' ? { parameters } : body),
    responses,
  };
}

export function openApiDocument(version: string, ipVersion: IpVersion): object {
  const paths: Record<string, object> = {};
  for (const [name, [method, path]] of Object.entries(ROUTES))
    paths[API + path] = { ...paths[API + path], [method.toLowerCase()]: describe(name as OperationName, method) };
  const securitySchemes = {
    token: { type: 'http', scheme: 'bearer' },
    session: { type: 'apiKey', in: 'cookie', name: SESSION_COOKIES[ipVersion] },
  };
  const components = { schemas: toJsonSchemaDefs(definitions, CONVERSION), securitySchemes };
  const security = [{ token: [] }, { session: [] }];
  return { openapi: '3.1.0', info: { title: 'dhcpd-ts', version }, security, paths, components };
}
