import type { Family } from '../../engine/family.js';
import type { Network, Pool } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import type { CountedPool, View } from '../inspector.js';
import type { AlertKind } from './kinds.js';
import type { Alert } from './shapes.js';

// Times here are seconds on a clock that is never set, so a step of the system's clock raises and clears nothing.

export interface Thresholds {
  /** The use at which a pool is nearly full. Undefined if that is not watched. */
  readonly poolPercent: number | undefined;
  /** How far ahead a pool's growth is followed. Undefined if that is not watched. */
  readonly forecastSeconds: number | undefined;
  /** How long a sign of trouble counts after it was last seen. */
  readonly quietSeconds: number;
}

export type Description = Pick<Alert, 'summary'> & Partial<Pick<Alert, 'network' | 'pool' | 'peer' | 'server'>>;

/** Trouble that a rule finds at one check. */
export interface Condition {
  readonly kind: AlertKind;
  /** Tells it from others of its kind. */
  readonly subject: string;
  /** How long it must last to raise an alert. */
  readonly delay?: number;
  /** Called only when somebody is to read it. */
  describe(): Description;
}

export const alertId = (kind: AlertKind, subject: string): string => (subject ? `${kind}:${subject}` : kind);

/** A rule asks less of an alert that stands than of a new one. */
export type IsRaised = (kind: AlertKind, subject: string) => boolean;

/** What pools give out. Each of these runs out by itself. */
export type Resource = 'addresses' | 'temporary addresses' | 'prefixes';

export interface ObservedPool {
  readonly counted: CountedPool;
  readonly permits: Pick<Pool, 'allow' | 'deny'>;
  readonly resource: Resource;
  /** Of the prefixes. Those of one length are no substitute for those of another. */
  readonly length?: number;
}

/** A client has taken the offer of a server that is not known to be ours. */
export interface Choice {
  /** Its address or DUID. */
  readonly server: string;
  readonly client: Bytes;
  /** Who the client is and what it has asked for, in words. */
  readonly example: string;
  readonly network: Network;
  /** False if it may be a client that has moved here, and still names the server that it had elsewhere. */
  readonly isCertain: boolean;
  /** Asked some seconds later, when a lease that our partner has granted would have reached us. */
  isStranger(): boolean;
}

/** What an observer reports to. */
export interface Witness {
  refused(network: Network, resource: Resource): void;
  /** `examine` is not called under a flood. */
  chosen(examine: () => Choice | undefined): void;
}

/** What the alerts need to know of DHCPv4 or DHCPv6. */
export interface Observer<F extends Family> {
  poolsOf(network: Network): ObservedPool[];
  /** Whether the config or the traffic has shown that this server identifier is that of the site. */
  isOurs(server: string): boolean;
  /** These two are on the packet path. */
  received?(request: F['request']): void;
  decided(decision: F['decision'], request: F['request']): void;
}

export interface Observed<F extends Family> extends Pick<View<F>, 'context' | 'table' | 'now'> {
  readonly storeFailure: string | undefined;
}

export type ObserverClass<F extends Family> = new (server: Observed<F>, witness: Witness) => Observer<F>;

/** A rough length of time, such as "5 hours". */
export function durationText(seconds: number): string {
  const units = [
    ['day', 86_400],
    ['hour', 3600],
    ['minute', 60],
  ] as const;
  const [unit, size] = units.find(([, each]) => seconds >= 2 * each) ?? ['second', 1];
  const count = Math.round(seconds / size);
  return `${count} ${unit}${count === 1 ? '' : 's'}`;
}
