const DHCP = 6 << 16;

/** The result codes of ISC dhcpd 4.4, each with the text that omshell prints for it. */
const RESULTS = {
  success: [0, 'success'],
  outOfMemory: [1, 'out of memory'],
  timedOut: [2, 'timed out'],
  permissionDenied: [6, 'permission denied'],
  alreadyExists: [18, 'already exists'],
  notFound: [23, 'not found'],
  failure: [25, 'failure'],
  ioError: [26, 'I/O error'],
  notImplemented: [27, 'not implemented'],
  noMore: [29, 'no more'],
  unexpected: [34, 'unexpected error'],
  hostUnknown: [DHCP, 'host unknown'],
  versionMismatch: [DHCP + 1, 'protocol version mismatch'],
  protocolError: [DHCP + 2, 'protocol error'],
  invalidArgument: [DHCP + 3, 'invalid argument'],
  unchanged: [DHCP + 5, 'object unchanged'],
  multiple: [DHCP + 6, 'more than one object matches key'],
  keyConflict: [DHCP + 7, 'key conflict'],
  badParse: [DHCP + 8, 'parse error(s) occurred'],
  noKey: [DHCP + 9, 'no key specified'],
  unknownKey: [DHCP + 10, 'zone TSIG key not known'],
  invalidKey: [DHCP + 11, 'invalid TSIG key'],
  connectionReset: [DHCP + 31, 'connection reset by peer'],
  unknownAttribute: [DHCP + 32, 'unknown attribute'],
} as const;

export type Result = keyof typeof RESULTS;

export const codeOf = (result: Result): number => RESULTS[result][0];

const describeCode = (code: number): string =>
  Object.values(RESULTS).find(([candidate]) => candidate === code)?.[1] ?? `result code ${code}`;

/** Why a request failed. The protocol has room for little more than the code, so the `reason` is for the log. */
export class OmapiError extends Error {
  readonly code: number;

  constructor(
    result: Result | number,
    readonly reason?: string,
  ) {
    const code = typeof result === 'number' ? result : codeOf(result);
    super(describeCode(code));
    this.code = code;
  }
}
