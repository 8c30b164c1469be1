/** Far above real use. They keep a wrong file from exhausting memory or the stack. */
export const Limits = {
  /** Bytes of a config, includes counted. */
  configBytes: 256 * 1024 * 1024,
  /** Blocks within blocks, and expressions within expressions. */
  nesting: 200,
  /** Operators in one expression. */
  operators: 1500,
  includeDepth: 32,
  includes: 100_000,
  /** ISC dhcpd's own limit on a string or name in a config. */
  tokenBytes: 1499,
  errors: 500,
} as const;
