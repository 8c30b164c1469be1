// JSON Schema that also yields TypeScript types, so that the compiler holds the code to the OpenAPI document.

declare const VALUE: unique symbol;

export interface Schema<Value = unknown> {
  readonly [VALUE]?: Value;
  readonly type: string | readonly string[];
  readonly description?: string | undefined;
  readonly format?: string;
  readonly enum?: readonly string[];
  readonly items?: Schema;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: Schema | false;
}

export type Infer<Of> = Of extends Schema<infer Value> ? Value : never;
type Fields = Readonly<Record<string, Schema>>;
type Values<Of extends Fields> = { readonly [Name in keyof Of]: Infer<Of[Name]> };

export const text = (description?: string): Schema<string> => ({ type: 'string', description });
export const time = (description?: string): Schema<string> => ({ type: 'string', format: 'date-time', description });
export const integer = (description?: string): Schema<number> => ({ type: 'integer', description });
export const decimal = (description?: string): Schema<number> => ({ type: 'number', description });
export const flag = (description?: string): Schema<boolean> => ({ type: 'boolean', description });

export const oneOf = <const Word extends string>(words: readonly Word[], description?: string): Schema<Word> => ({
  type: 'string',
  enum: words,
  description,
});

export const orNull = <Value>(schema: Schema<Value>): Schema<Value | null> => ({
  ...schema,
  type: [schema.type, 'null'].flat(),
});

export const listOf = <Value>(items: Schema<Value>, description?: string): Schema<readonly Value[]> => ({
  type: 'array',
  items,
  description,
});

export const mapOf = <Value>(values: Schema<Value>, description?: string): Schema<Readonly<Record<string, Value>>> => ({
  type: 'object',
  additionalProperties: values,
  description,
});

export const object = <Of extends Fields>(properties: Of, description?: string): Schema<Values<Of>> => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
  description,
});

/** What a caller sends. A misspelt field is an error. */
export const input = <Of extends Fields, const Needed extends keyof Of & string = never>(
  properties: Of,
  required: readonly Needed[] = [],
): Schema<Partial<Values<Of>> & Pick<Values<Of>, Needed>> => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
});

function typeOf(value: unknown): string {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : Number.isInteger(value) ? 'integer' : typeof value;
}

/** The first way in which a value departs from a schema. */
export function faultIn(value: unknown, schema: Schema, name: string): string | undefined {
  const types = [schema.type].flat();
  const type = typeOf(value);
  if (!types.includes(type) && !(type === 'integer' && types.includes('number')))
    return `${name} must be of type ${types.join(' or ')}.`;
  if (schema.enum && type === 'string' && !schema.enum.includes(value as string))
    return `${name} must be one of: ${schema.enum.join(', ')}.`;
  if (type !== 'object' && type !== 'array') return undefined;
  const { properties = {}, required = [], items, additionalProperties } = schema;
  for (const [key, part] of Object.entries(value as object)) {
    const rule = items ?? (Object.hasOwn(properties, key) ? properties[key] : additionalProperties);
    if (rule === false) return `${name} has no field ${key}. It takes: ${Object.keys(properties).join(', ')}.`;
    const fault = rule && faultIn(part, rule, items ? `${name}[${key}]` : key);
    if (fault) return fault;
  }
  const missing = required.find((key) => !Object.hasOwn(value as object, key));
  return missing && `${name} lacks the field ${missing}.`;
}
