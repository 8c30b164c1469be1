import * as v from 'valibot';

// Short names for the valibot schemas that the API uses. Each takes its description for the OpenAPI document.

export type Schema = v.GenericSchema;
type Fields = Record<string, Schema>;
export type Infer<Of extends Schema> = v.InferOutput<Of>;

const NOT_WHOLE = 'must be of type integer';

const described = <Value>(schema: v.GenericSchema<Value>, description?: string): v.GenericSchema<Value> =>
  description ? v.pipe(schema, v.description(description)) : schema;

export const text = (about?: string) => described(v.string(), about);
export const time = (about?: string) => described(v.pipe(v.string(), v.isoTimestamp()), about);
export const integer = (about?: string) => described(v.pipe(v.number(NOT_WHOLE), v.integer(NOT_WHOLE)), about);
export const decimal = (about?: string) => described(v.number(), about);
export const flag = (about?: string) => described(v.boolean(), about);
export const listOf = <Item>(item: v.GenericSchema<Item>, about?: string) => described(v.array(item), about);
export const mapOf = <Item>(item: v.GenericSchema<Item>, about?: string) =>
  described(v.record(v.string(), item), about);
export const oneOf = <const Word extends string>(words: readonly Word[], about?: string) =>
  described<Word>(v.picklist(words, `must be one of: ${words.join(', ')}`), about);

/** What a caller sends. A misspelt field is an error. */
export function input<Optional extends Fields, Required extends Fields = Record<never, never>>(
  optional: Optional,
  required = {} as Required,
) {
  const entries = v.partial(v.object(optional)).entries as {
    [Name in keyof Optional]: v.OptionalSchema<Optional[Name], undefined>;
  };
  return v.strictObject<NoInfer<Required> & typeof entries>({ ...required, ...entries });
}
