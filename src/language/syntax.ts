import type { Address } from '../wire/address.js';
import type { Address6, Prefix6 } from '../wire/address6.js';
import type { Bytes } from '../wire/bytes.js';
import type { BuiltinName } from './builtins.js';
import type { OptionDefinition } from './option-registry.js';
import type { Position } from './source.js';

export type BinaryOperator = '=' | '!=' | '~=' | '~~' | 'and' | 'or' | '+' | '-' | '*' | '/' | '%' | '&' | '|' | '^';

export type Expression =
  | { kind: 'data'; value: Bytes }
  | { kind: 'number'; value: number }
  | { kind: 'variable' | 'defined'; name: string }
  | { kind: 'call'; name: string; args: Expression[] }
  | { kind: 'builtin'; name: BuiltinName; args: Expression[] }
  | { kind: 'option' | 'config-option' | 'exists'; option: OptionDefinition }
  | { kind: 'not'; operand: Expression }
  | { kind: 'binary'; operator: BinaryOperator; left: Expression; right: Expression; position: Position }
  | { kind: 'lookup'; hostName: string; allAddresses: boolean; position: Position };

export type AssignMode = 'supersede' | 'default' | 'prepend' | 'append';
export type LeaseEvent = 'commit' | 'expiry' | 'release' | 'transmission';
export type LogLevel = 'fatal' | 'error' | 'info' | 'debug';

export interface KeyDeclaration {
  kind: 'key';
  name: string;
  /** As written, in lower case. */
  algorithm: string;
  secret: Bytes;
}

export interface ZoneDeclaration {
  kind: 'zone';
  /** Lower case, with a final dot. */
  name: string;
  /** Each yields one or more addresses: four bytes each, or sixteen in `primary6` and `secondary6`. */
  servers: Partial<Record<'primary' | 'secondary' | 'primary6' | 'secondary6', Expression[]>>;
  key?: string;
}

type Located<Node> = Node & { position: Position };

/** What runs for a packet or an event. */
export type Statement = Located<
  | { kind: 'assign'; mode: AssignMode; option: OptionDefinition; value: Expression }
  | { kind: 'if'; branches: { condition: Expression; body: Statement[] }[]; otherwise: Statement[] }
  | { kind: 'switch'; subject: Expression; body: Statement[] }
  | { kind: 'case'; value: Expression | undefined }
  | { kind: 'break' }
  | { kind: 'set'; name: string; value: Expression }
  | { kind: 'unset'; name: string }
  | { kind: 'define'; name: string; parameters: string[]; body: Statement[] }
  | { kind: 'return'; value: Expression }
  | { kind: 'eval'; value: Expression }
  | { kind: 'log'; level: LogLevel; value: Expression }
  | { kind: 'execute'; command: Bytes; args: Expression[] }
  /** `text` is the body on one line, as the lease file keeps it. */
  | { kind: 'on'; events: LeaseEvent[]; body: Statement[]; text: Bytes }
  | { kind: 'add'; className: Bytes }
  | { kind: 'parse-vendor-option' }
  | { kind: 'db-time-format'; local: boolean }
  | KeyDeclaration
  | ZoneDeclaration
>;

export type PermitTest =
  | { kind: 'known' | 'unknown' | 'authenticated' | 'unauthenticated' | 'all' | 'dynamic-bootp' }
  | { kind: 'members'; className: Bytes }
  | { kind: 'after'; time: number };

export type FailoverNumber =
  | 'port'
  | 'peer port'
  | 'max-response-delay'
  | 'max-unacked-updates'
  | 'mclt'
  | 'split'
  | 'load balance max seconds'
  | 'max-lease-misbalance'
  | 'max-lease-ownership'
  | 'min-balance'
  | 'max-balance'
  | 'auto-partner-down';

export type FailoverDeclaration = Located<{
  kind: 'failover';
  name: Bytes;
  role: 'primary' | 'secondary';
  address?: Expression;
  peerAddress?: Expression;
  hba?: Bytes;
  numbers: Partial<Record<FailoverNumber, number>>;
}>;

export type Block = Located<
  (
    | { kind: 'shared-network'; name: Bytes }
    | { kind: 'subnet'; address: Address; mask: Address }
    | { kind: 'subnet6'; prefix: Prefix6 }
    | { kind: 'pool' }
    | { kind: 'pool6' }
    | { kind: 'group'; name: Bytes | undefined }
    | { kind: 'host'; name: Bytes }
    | { kind: 'class'; name: Bytes }
    | { kind: 'subclass'; name: Bytes; key: Bytes }
  ) & {
    body: Item[];
    /** Statements may have been dropped from the body, so nothing in it should be reported as missing. */
    hasErrors?: boolean;
  }
>;

/** What describes the block that it stands in. */
export type Attribute = Located<
  | { kind: 'authoritative'; value: boolean }
  | { kind: 'range'; first: Address; last: Address; dynamicBootp: boolean }
  /** A `range6`, whose `length` is 128, or a `prefix6`. `last` is the first address of the last prefix. */
  | {
      kind: 'range6';
      type: 'na' | 'ta' | 'pd';
      first: Address6;
      last: Address6;
      length: number;
      hasImpliedEnd?: boolean;
    }
  | { kind: 'interface'; name: string }
  | { kind: 'permit'; allow: boolean; test: PermitTest }
  | { kind: 'use-failover'; name: Bytes | undefined }
  /** The hardware type's byte, then the address. */
  | { kind: 'hardware'; value: Bytes }
  | { kind: 'fixed-address'; addresses: Expression[] }
  | { kind: 'fixed-address6'; addresses: Address6[] }
  | { kind: 'fixed-prefix6'; prefix: Prefix6 }
  | { kind: 'uid'; value: Bytes }
  /** `relays` is the number after `v6relopt`, or 0. */
  | { kind: 'host-identifier'; option: OptionDefinition; value: Bytes; relays: number }
  | { kind: 'use-group'; name: Bytes }
  | { kind: 'mark'; mark: 'dynamic' | 'static' | 'deleted' }
  | { kind: 'match-if'; condition: Expression }
  | { kind: 'match'; value: Expression; spawns: boolean }
  | { kind: 'lease-limit'; limit: number }
  | { kind: 'lease-id-format'; hex: boolean }
  /** A whole DUID, or only the type of one that the server makes itself. */
  | { kind: 'server-duid'; duid: { value: Bytes } | { type: 'LL' | 'LLT' } }
>;

/** `host NAME { hardware ethernet MAC; fixed-address ADDRESS; option host-name "TEXT"; }`. The last two may be missing. */
export interface PlainHostDeclaration {
  readonly name: Bytes;
  readonly hardware: Bytes;
  readonly address: Address | undefined;
  readonly hostName: { readonly value: Bytes; readonly offset: number } | undefined;
  readonly offset: number;
}

/** Hosts that follow each other in one file. Each means what a `host` block with those attributes does. */
type PlainHosts = Located<{ kind: 'plain-hosts'; hosts: PlainHostDeclaration[]; hostNameOption: OptionDefinition }>;

export type Item = Statement | Block | Attribute | FailoverDeclaration | PlainHosts;

export type NodeOf<Kind extends Item['kind']> = Extract<Item, { kind: Kind }>;
