/** The value types of dhcp-options(5), and the few that only server parameters have. */
export type FieldType =
  | 'address'
  | 'address6'
  | 'boolean'
  | 'uint8'
  | 'uint16'
  | 'uint32'
  | 'int8'
  | 'int16'
  | 'int32'
  | 'seconds'
  | 'text'
  | 'bytes'
  | 'domain'
  | 'domains'
  | 'compressed-domains'
  | 'key-name'
  | 'space-name'
  | 'choice'
  | 'choice16'
  | 'nothing';

export interface OptionFormat {
  readonly fields: readonly FieldType[];
  /** After a comma comes the whole record again, or only its last field. */
  readonly repeats?: 'record' | 'last' | undefined;
  /** The places of fields that are arrays, and that other fields follow. */
  readonly innerArrays?: readonly number[];
  readonly lastIsOptional?: boolean | undefined;
  /** The words that a `choice` or `choice16` field takes, each with its number. */
  readonly choices?: Readonly<Record<string, number>> | undefined;
  /** The space whose options follow the fields. '' is the space that `vendor-option-space` names. */
  readonly encapsulates?: string | undefined;
}

export const INTEGER_WIDTHS: Partial<Record<FieldType, number>> = {
  uint8: 1,
  uint16: 2,
  uint32: 4,
  int8: 1,
  int16: 2,
  int32: 4,
  seconds: 4,
};

export const record = (...fields: FieldType[]): OptionFormat => ({ fields });
export const arrayOf = (...fields: FieldType[]): OptionFormat => ({ fields, repeats: 'record' });
export const encapsulate = (space: string): OptionFormat => ({ fields: [], encapsulates: space });
export const choice = (choices: Record<string, number>): OptionFormat => ({ fields: ['choice'], choices });

/** Code, name and format. A bare type is a format of that one field. */
export type OptionRow = readonly [code: number, name: string, format: OptionFormat | FieldType];
