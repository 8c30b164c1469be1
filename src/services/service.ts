import type { Events, Family } from '../engine/family.js';
import type { HostRecord } from '../engine/stored/host-record.js';
import type { Alert, Alerts, TestResult } from '../inspect/alerts/shapes.js';
import type { HistoryPage, HistorySearch, HistoryStatus, PoolUse, PoolUseQuery } from '../inspect/history/shapes.js';
import type { Paging } from '../inspect/paging.js';
import type { Finding } from '../language/diagnostics.js';
import type { LogLevel } from '../language/syntax.js';
import type { Declaration, Declarations } from '../leases/declarations.js';
import type { Change } from '../leases/record.js';
import type { Identity } from '../linux/process.js';
import type { Host, Policy } from '../policy/model.js';
import type { Sharing } from '../store/backend.js';
import type { Bytes } from '../wire/bytes.js';
import type { FailoverState } from './failover-states.js';

/** Why the daemon dropped a packet before or after the engine saw it. */
export type DropReason =
  'malformed' | 'unserved-interface' | 'overloaded' | 'ping-pending' | 'not-stored' | 'other-server' | 'internal-error';

export interface Counters {
  /** By message type, with 0 for BOOTP. */
  readonly received: Float64Array;
  readonly sent: Float64Array;
  readonly outcomes: Map<string, number>;
}

/** What a new config takes away from the one in force. */
export interface Removals {
  readonly hosts: number;
  readonly hostsInForce: number;
  /** Active leases whose address would be in no range. */
  readonly leases: number;
  readonly leasesInForce: number;
  /** Those that lose any address. */
  readonly ranges: number;
  readonly subnets: number;
  readonly classes: number;
  readonly subclasses: number;
}

export interface ReloadOutcome {
  /** Whether the config took effect. */
  readonly succeeded: boolean;
  /** Set while a saved config waits to be confirmed. */
  readonly held?: Removals;
  /** Why services that the config asks for are not running. */
  readonly notStarted?: readonly string[];
  /** The line that was logged. */
  readonly summary: string;
  readonly findings: readonly Finding[];
  /** Seconds since 1970. */
  readonly time: number;
}

/** The running server, as a service sees it. */
export interface Core<F extends Family> {
  /** A reload replaces its policy, and keeps what a service has put in it. */
  context: F['context'];
  readonly table: F['table'];
  /** The lease file's other records, as far as they are stored. */
  readonly declarations: Declarations;
  readonly counters: Counters;
  /** Present if other servers write to the same store. */
  readonly sharing: Sharing<F['lease']> | undefined;
  /** Why the last write to the store failed, until one succeeds. */
  readonly storeFailure: string | undefined;
  now(): number;
  log(level: LogLevel, text: string): void;
  /** Applies the changes and effects of a decision that answers no packet. Resolves to whether all were stored. */
  carryOut(events: Events<F['lease']>): Promise<boolean>;
  /** Resolves to whether the record was stored. */
  declare(declaration: Declaration): Promise<boolean>;
  /** Stores hosts, groups or classes, all or none, and only then lets them take effect. Resolves to whether it did. */
  declareObjects(records: readonly Declaration[]): Promise<boolean>;
  /** Resolves once all that other servers on the store have written is in force here, or to false if it is away. */
  catchUp(): Promise<boolean>;
  /** Resolves to whether what is outstanding for the address was stored. */
  whenStored(address: F['lease']['address']): Promise<boolean>;
}

export interface FailoverStatus {
  readonly name: string;
  readonly role: 'primary' | 'secondary';
  readonly state: FailoverState;
  readonly partnerState: FailoverState;
  /** When each state was entered, in seconds since 1970. */
  readonly since: number;
  readonly partnerSince: number;
  readonly isConnected: boolean;
  /** Binding updates that the partner has yet to acknowledge. */
  readonly pendingUpdates: number;
}

/** The states that an administrator may ask for. */
export type CommandedState = 'partner-down' | 'shutdown' | 'recover';

export interface FailoverControl {
  peers(): FailoverStatus[];
  /** Resolves once the new state is stored. Rejects with the reason if it cannot be entered. */
  setState(name: string, state: CommandedState): Promise<void>;
}

export interface AlertControl {
  /** After a new check. */
  report(paging: Paging): Promise<Alerts>;
  /** As of the last check. */
  standing(): Alert[];
  /** `by` is for the log. Rejects with a `Refusal` if there is nowhere to send it. */
  sendTest(by: string): Promise<TestResult>;
}

/** Who held which address. Its questions reject with a `Refusal`. */
export interface History {
  status(): HistoryStatus;
  /** `signal` ends a long search whose answer is no longer wanted. */
  search(search: HistorySearch, signal?: AbortSignal): Promise<HistoryPage>;
  poolUse(query: PoolUseQuery): Promise<PoolUse>;
}

/** What making and removing reservations needs of the pools. Each promise tells whether all was stored. */
export interface ReservationControl {
  /** Rises whenever the hosts may have changed. */
  readonly changes: number;
  /** Keeps the addresses of hosts that are about to be stored from all clients. Returns what undoes it. */
  claim(hosts: readonly HostRecord[]): () => void;
  /** For hosts that are about to be added: from now on, notes for how long they are given their addresses. */
  watch(names: readonly Bytes[]): void;
  /** Stores the leases that keep ISC dhcpd and a failover partner from allocating these hosts' addresses. */
  mark(names: readonly Bytes[]): Promise<boolean>;
  /** Until when a host's device may be using its addresses. */
  usedUntil(host: Host): number;
  /** Turns a host's addresses in ranges into leases of its device, for as long as that may be using them. */
  giveBack(host: Host, ends?: number): Promise<boolean>;
}

/** The daemon as a whole. */
export interface DaemonHandle<F extends Family> {
  readonly core: Core<F>;
  readonly configFile: string;
  readonly leaseFile: string;
  /** The long flags that belong to services, by name without the dashes. A switch has an empty value. */
  readonly flags: ReadonlyMap<string, string>;
  /** Who the daemon will run as, if it drops root. */
  readonly owner: Identity | undefined;
  /** Absent unless the config has a failover peer. */
  failover(): FailoverControl | undefined;
  /** Absent if nobody can ask for alerts or be sent any. */
  alerts(): AlertControl | undefined;
  /** Absent without `--history`. */
  history(): History | undefined;
  /** The folder of a chroot. */
  readonly root: string | undefined;
  /** Where a path of the command line is now, after any chroot. */
  reachable(path: string): string;
  /** Absent once the server is stopping. */
  reservations(): ReservationControl | undefined;
  /** The interfaces that are being served. */
  links(): F['request']['link'][];
  /** The start counts as the first. */
  lastReload(): ReloadOutcome;
  /** Also confirms a reload that is held. */
  reload(): Promise<ReloadOutcome>;
  /** Stops the daemon as SIGTERM does. */
  shutDown(): void;
}

/** A feature beside the core. Its hooks run on the packet path, so they only take note of things. */
export interface Service<F extends Family> {
  readonly alerts?: AlertControl;
  readonly failover?: FailoverControl;
  readonly history?: History;
  readonly reservations?: ReservationControl;
  /** Before the engine sees a request. A promise holds the request back until it settles. */
  prepare?(request: F['request']): Promise<void> | undefined;
  /** After a decision has been applied. */
  decided?(decision: F['decision'], request: F['request'] | undefined): void;
  /** When a reply is sent, which is after all that it promises has been stored. */
  replied?(decision: F['decision'], request: F['request']): void;
  /** After the table has changed, and before the change is stored. On a shared store, events are told once stored. */
  changed?(change: Change<F['lease']>): void;
  /** Another server on the same store has changed this lease, and does whatever follows from that. */
  adopted?(address: F['lease']['address']): void;
  /** After the leases have followed a step of the clock. `now` is the time after it. */
  clockStepped?(seconds: number, now: number): void;
  /** After the stored hosts with these names have been added, changed or removed, here or by another server. */
  hostsChanged?(names: readonly Bytes[], isOwn: boolean): void;
  /** After each batch that was written, or failed. */
  synced?(milliseconds: number): void;
  /** After a new policy has taken effect. Returns the changed statements that need a restart. */
  reloaded?(): string[] | undefined;
  /** Asked after each reload: why the service is not doing what the config says, such as a port that is taken. */
  startFailure?(): Promise<string | undefined>;
  /** At each reload, even of a bad config. `read` never blocks. Resolves to what could not be read again. */
  rereadFiles?(read: (path: string) => Promise<string>): Promise<string[]>;
  stop(): Promise<void>;
}

/** What is known when a service's code is loaded. */
export interface LoadSetting extends Pick<DaemonHandle<Family>, 'flags' | 'owner'> {
  /** Whether a chroot is to come, after which no more code can be loaded. */
  readonly changesRoot: boolean;
}

export interface ServiceEntry<F extends Family> {
  /** Why it would be unsafe to serve this policy, if it would. Asked at the start and before each reload. */
  refusal?(policy: Policy, flags: ReadonlyMap<string, string>): string | undefined;
  /** Asked at the start and after each reload, until the service has been started. */
  isWanted(policy: Policy, flags: ReadonlyMap<string, string>): boolean;
  /** Loads the service's code, which only sites that use it pay for. It runs before a chroot, and `start` as root. */
  load(setting: LoadSetting): Promise<{ start(daemon: DaemonHandle<F>): Promise<Service<F>> }>;
}
