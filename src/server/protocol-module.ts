import type { Family } from '../engine/family.js';
import type { IpVersion } from '../language/option-registry.js';
import type { Work } from '../language/work.js';
import type { Contents } from '../leases/contents.js';
import type { LogLimiter } from '../log/limiter.js';
import type { Log } from '../log/log.js';
import type { Policy } from '../policy/model.js';
import type { Removals, ServiceEntry } from '../services/service.js';
import type { Backend, BackendOptions } from '../store/backend.js';
import type { Schema } from '../store/postgres/schema.js';
import type { NameCache } from './name-cache.js';
import type { Protocol } from './protocol.js';
import type { Server } from './server.js';
import type { DaemonOptions, ServerSettings } from './settings.js';

export interface NetworkOptions {
  readonly options: DaemonOptions;
  readonly settings: ServerSettings;
  readonly policy: Policy;
  readonly names: NameCache;
  readonly limiter: LogLimiter;
  readonly log: Log;
}

/** A protocol's interfaces and sockets. */
export interface Network<F extends Family> {
  /** The interfaces that are being served. */
  links(): F['request']['link'][];
  /** False if no interface would be served, now or once it is there. */
  suits(policy: Policy): boolean;
  use(policy: Policy): void;
  createProtocol(server: Server<F>): Protocol<F>;
  /** Stores what must be stored before the first reply. Rejects with the cause if it cannot. */
  prepare?(server: Server<F>): Promise<void>;
  close(): void;
}

/** What a reload needs to know of a protocol's addresses. */
export interface AddressChanges<F extends Family> {
  /** A name for each, which is the same in any policy that has it. */
  subnetsOf(policy: Policy): Set<string>;
  rangesOf(policy: Policy): Set<string>;
  removed(
    before: Policy,
    after: Policy,
    table: F['table'],
    now: number,
  ): Work<Pick<Removals, 'subnets' | 'ranges' | 'leases' | 'leasesInForce'>>;
}

export type ContentsOf<F extends Family> = Contents<F['lease']> & { readonly table: F['table'] };

export type OpenBackend<F extends Family> = (options: BackendOptions<ContentsOf<F>>) => Promise<Backend<F['lease']>>;

/** All that the daemon needs to serve DHCPv4 or DHCPv6. */
export interface ProtocolModule<F extends Family> {
  readonly ipVersion: IpVersion;
  /** In the order in which they are started. */
  readonly services: readonly ServiceEntry<F>[];
  readonly addressChanges: AddressChanges<F>;
  /** Its tables in PostgreSQL. */
  readonly schema: Schema<F['lease']>;
  /** A secret `seed` keeps clients from choosing identifiers that collide in the table. */
  createContents(seed: number): ContentsOf<F>;
  /** Sorts the table's leases into the policy's pools. */
  usePools(table: F['table'], policy: Policy): void;
  createContext(policy: Policy, contents: ContentsOf<F>, names: NameCache): F['context'];
  /** Throws an error that says what to do. */
  openNetwork(options: NetworkOptions): Network<F>;
}
