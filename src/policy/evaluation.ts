import {
  FIRST_FREE_SLOT,
  type OptionDefinition,
  type OptionRegistry,
  type OptionSpace,
} from '../language/option-registry.js';
import type { Position } from '../language/source.js';
import type { AssignMode, LeaseEvent, LogLevel, Statement } from '../language/syntax.js';
import type { Address } from '../wire/address.js';
import type { Address6, Prefix6 } from '../wire/address6.js';
import { type Bytes, readUint32 } from '../wire/bytes.js';
import { CodeMap } from '../wire/code-map.js';
import type { PacketView } from './packet-view.js';

interface UserFunction {
  readonly parameters: readonly string[];
  readonly body: Action;
}

/** `undefined` is the null of dhcp-eval(5). */
export type Value = Bytes | number | boolean | UserFunction;
export type Source<Result> = (evaluation: Evaluation) => Result | undefined;
export type DataSource = Source<Bytes>;
export type Condition = Source<boolean>;

/** One compiled statement. Returns `break` or `return` if the statements after it must not run. */
export type Action = (evaluation: Evaluation) => 'break' | 'return' | undefined;

// Scopes, hosts and classes hold statements, and statements see them in turn. So these types are declared together.

/** The statements of one block, and the block around it. */
export interface Scope {
  readonly parent: Scope | undefined;
  readonly statements: Statement[];
  readonly actions: Action[];
  /** Copied from the parent when the block opens, so a later `authoritative` there does not change it. */
  authoritative: boolean;
}

export interface HostIdentifier {
  readonly option: OptionDefinition;
  readonly value: Bytes;
  /** Which relay agent's option it is, counted from the client. 0 is the client's own. */
  readonly relays: number;
}

export interface Host {
  readonly name: Bytes;
  readonly scope: Scope;
  /** The block that it is declared in. */
  readonly around: Scope;
  /** The hardware type's byte, then the address. */
  readonly hardware: Bytes | undefined;
  readonly uid: Bytes | undefined;
  readonly identifier: HostIdentifier | undefined;
  /** Absent: the host takes a dynamic address. A string is a name to resolve. */
  readonly fixed: readonly (Address | string)[] | undefined;
  /** Absent: the host takes a dynamic address. Empty if its fixed address is IPv4, so that it fits no IPv6 link. */
  readonly fixed6: readonly Address6[] | undefined;
  readonly fixedPrefixes6: readonly Prefix6[];
  readonly position: Position;
}

/** A class can match only if `subject` yields one of `values`. Subjects that are written alike have the same `name`. */
export interface Selector {
  readonly name: string;
  readonly subject: DataSource;
  readonly values: readonly Bytes[];
}

/** A client's place in a class: in the class itself, or in the subclass with this key. */
export interface Membership {
  readonly of: ClientClass;
  readonly key: Bytes | undefined;
  readonly scope: Scope;
  /** 0 is no limit. */
  readonly leaseLimit: number;
}

export interface ClientClass {
  readonly name: Bytes;
  readonly scope: Scope;
  readonly subclasses: Map<Bytes, Membership>;
  condition: Condition | undefined;
  selector: Selector | undefined;
  subclassKey: DataSource | undefined;
  spawns: boolean;
  leaseLimit: number;
  /** Whether an `add` statement names it. */
  addedByName: boolean;
  readonly position: Position;
}

type LeaseAddress = Address | Address6;

/** A log line or a command that a statement asks for. The server carries it out. */
export type Effect =
  | { readonly kind: 'log'; readonly level: LogLevel; readonly text: Bytes }
  | {
      readonly kind: 'execute';
      readonly command: Bytes;
      readonly args: readonly Bytes[];
      readonly address: LeaseAddress;
    };

/** An option or parameter in force. Its value is worked out when it is needed, after all statements have run. */
export interface Setting {
  readonly option: OptionDefinition;
  readonly value: DataSource;
  readonly mode: AssignMode;
  readonly position: Position;
}

export interface EventHandler {
  readonly run: Action;
  /** As the lease file keeps it. */
  readonly text: Bytes;
}

/** Facts about the world outside the packet, gathered beforehand. */
export interface Environment {
  readonly hostName: Bytes;
  /** Empty if the name has no address. */
  addressesOf(name: string): readonly Address[];
  /** True once for each place in the config that needs a name with no address. Absent where a lookup must record nothing. */
  isFirstMiss?(use: Position): boolean;
  /** `null` if the address has no name, `undefined` if nobody has asked yet. */
  nameOf(address: Address): Bytes | null | undefined;
}

export const EMPTY_ENVIRONMENT: Environment = { hostName: '', addressesOf: () => [], nameOf: () => null };

/** What expressions can see of the current lease. */
export interface LeaseFacts {
  readonly address: LeaseAddress;
  readonly ends: number;
  readonly hardware?: Bytes;
}

/** All that a policy knows of a request. Each protocol implements it, and the optional parts are DHCPv4's. */
export interface ClientRequest extends PacketView {
  readonly known: boolean;
  readonly classes: readonly Membership[];
  readonly bootFields?: { readonly file: Bytes; readonly sname: Bytes };
  readonly relayedOptions?: ReadonlyMap<number, Bytes>;
  optionsIn(space: OptionSpace): ReadonlyMap<number, Bytes>;
  join(membership: Membership): void;
  readVendorOptionAs?(space: OptionSpace): void;
}

/** What all evaluations for one packet or event share. */
export interface EvaluationContext {
  readonly policy: { readonly options: OptionRegistry; readonly globals: Evaluation };
  readonly environment: Environment;
  readonly now: number;
  readonly effects: Effect[];
  /** Told of each setting that takes effect, and of the one that it displaces. */
  readonly onAssign?: ((setting: Setting, displaced: Setting | undefined) => void) | undefined;
}

const MAX_RECURSION = 32;
/** Limits the calls in one expression: functions that each call several others would take exponential time. */
const MAX_STEPS = 10_000;

/** The state that statements build up while they run. */
export class Evaluation {
  /** By option slot, in the order in which they were first set. */
  readonly settings = new CodeMap<Setting>();
  /** By code, the options that the server has decided itself so far. An empty value holds an option back. */
  readonly supplied = new CodeMap<Bytes>();
  /** Whose options expressions read: the client's, or inside `v6relay` a relay agent's. */
  packet: PacketView | undefined;
  lease: LeaseFacts | undefined;
  host: Host | undefined;
  /** Whether the lease is a host's fixed address. */
  isStatic = false;
  /** The lease's variables. Absent while there are none. */
  variables: Map<string, Value | undefined> | undefined;
  /** The arguments of the function that is running. */
  locals: Map<string, Value | undefined> | undefined;
  returned: Value | undefined;
  handlers: Partial<Record<LeaseEvent, EventHandler>> | undefined;
  /** Whether any option of a space other than `dhcp` is set, so that there may be something to encapsulate. */
  setsSuboptions = false;
  private depth = 0;
  private steps = 0;

  constructor(
    readonly context: EvaluationContext,
    readonly client: ClientRequest | undefined,
  ) {
    this.packet = client;
  }

  /** Runs a scope after the scopes around it, outermost first. Skips `alreadyRun` and the scopes around it. */
  run(scope: Scope | undefined, alreadyRun?: Scope): void {
    if (!scope) return;
    for (let outer = alreadyRun; outer; outer = outer.parent) if (outer === scope) return;
    this.run(scope.parent, alreadyRun);
    for (const action of scope.actions) if (action(this)) break;
  }

  assign(setting: Setting): void {
    this.context.onAssign?.(setting, this.settings.get(setting.option.slot));
    this.settings.set(setting.option.slot, setting);
    if (setting.option.slot >= FIRST_FREE_SLOT) this.setsSuboptions = true;
  }

  setVariable(name: string, value: Value | undefined): void {
    if (!this.locals) this.variables ??= new Map();
    (this.locals ?? this.variables)?.set(name, value);
  }

  variable(name: string): Value | undefined {
    if (this.locals?.has(name)) return this.locals.get(name);
    return (this.variables?.has(name) ? this.variables : this.context.policy.globals?.variables)?.get(name);
  }

  /** Null if functions or `config-option` refer to each other without end. */
  nested<Result>(source: Source<Result>): Result | undefined {
    if (this.depth === 0) this.steps = 0;
    if (this.depth >= MAX_RECURSION || ++this.steps > MAX_STEPS) return undefined;
    this.depth++;
    const result = source(this);
    this.depth--;
    return result;
  }

  data(slot: number): Bytes | undefined {
    return this.settings.get(slot)?.value(this);
  }

  /** The relay's value of an agent option, which is in force until a statement sets another. */
  relayed({ space, code }: OptionDefinition): Bytes | undefined {
    return space === this.context.policy.options.agent ? this.client?.relayedOptions?.get(code) : undefined;
  }

  /** A boolean or one-byte setting. */
  byte(slot: number): number | undefined {
    const data = this.data(slot);
    return data ? data.charCodeAt(0) : undefined;
  }

  isOn(slot: number, byDefault = false): boolean {
    const flag = this.byte(slot);
    return flag === undefined ? byDefault : flag === 1;
  }

  /** A four-byte setting: a time, a count or an address. */
  uint32(slot: number): number | undefined {
    const data = this.data(slot);
    return data !== undefined && data.length >= 4 ? readUint32(data) : undefined;
  }
}
