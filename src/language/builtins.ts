export type ValueType = 'data' | 'numeric' | 'boolean';

export interface Signature {
  readonly returns: ValueType;
  /** Absent: the name stands alone, with no parentheses. */
  readonly takes?: readonly ValueType[];
  /** The last argument may repeat. */
  readonly variadic?: boolean;
}

/** The functions and named values of dhcp-eval(5). */
export const BUILTINS = {
  substring: { returns: 'data', takes: ['data', 'numeric', 'numeric'] },
  suffix: { returns: 'data', takes: ['data', 'numeric'] },
  lcase: { returns: 'data', takes: ['data'] },
  ucase: { returns: 'data', takes: ['data'] },
  concat: { returns: 'data', takes: ['data', 'data'], variadic: true },
  'pick-first-value': { returns: 'data', takes: ['data'], variadic: true },
  reverse: { returns: 'data', takes: ['numeric', 'data'] },
  'binary-to-ascii': { returns: 'data', takes: ['numeric', 'numeric', 'data', 'data'] },
  'encode-int': { returns: 'data', takes: ['numeric', 'numeric'] },
  'extract-int': { returns: 'numeric', takes: ['data', 'numeric'] },
  packet: { returns: 'data', takes: ['numeric', 'numeric'] },
  gethostname: { returns: 'data', takes: [] },
  v6relay: { returns: 'data', takes: ['numeric', 'data'] },
  hardware: { returns: 'data' },
  'leased-address': { returns: 'data' },
  'host-decl-name': { returns: 'data' },
  filename: { returns: 'data' },
  'server-name': { returns: 'data' },
  null: { returns: 'data' },
  'lease-time': { returns: 'numeric' },
  'client-state': { returns: 'numeric' },
  known: { returns: 'boolean' },
  static: { returns: 'boolean' },
  check: { returns: 'boolean' },
} as const satisfies Record<string, Signature>;

export type BuiltinName = keyof typeof BUILTINS;

export const isBuiltin = (word: string): word is BuiltinName => Object.hasOwn(BUILTINS, word);

/** dhclient's states, which dhcp-eval(5) gives as the values of `client-state`. */
export const NAMED_NUMBERS: ReadonlyMap<string, number> = new Map(
  Object.entries({ reboot: 1, booting: 2, select: 3, request: 4, bound: 5, renew: 6, rebind: 7 }),
);
