import type { Family } from '../family.js';
import type { DnsPlan } from './records.js';

/** What the service that updates DNS must know of a protocol. */
export interface DnsRules<F extends Family> {
  /** One for each address that the decision's reply commits, unless DNS is to be left alone. */
  plansOf(decision: F['decision']): readonly DnsPlan[];
  /** Whether one client holds the address in both records, so that its records in DNS stay good. */
  isSameTenure(previous: F['lease'], lease: F['lease']): boolean;
  /** Whether the lease's client has taken another address since. */
  hasClientMoved(table: F['table'], lease: F['lease']): boolean;
}
