import type { Lease } from '../leases/lease.js';
import type { Evaluation } from '../policy/evaluation.js';
import type { DnsPlan } from './dns-update.js';
import type { Exchange } from './exchange.js';
import type { Candidate } from './find-lease.js';

/** Not implemented yet. */
export function planDns(
  _exchange: Exchange,
  _candidate: Candidate,
  _lease: Lease,
  _evaluation: Evaluation,
): DnsPlan | undefined {
  return undefined;
}
