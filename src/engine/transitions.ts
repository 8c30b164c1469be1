import { NEVER } from '../language/dates.js';
import { isAvailable, type Lease, NO_VARIABLES, type Variable } from '../leases/lease.js';
import type { Client } from '../policy/client.js';
import { Evaluation } from '../policy/evaluation.js';
import { Parameter } from '../policy/parameter-slots.js';
import { storedHandler } from '../policy/stored-handlers.js';
import { formatAddress } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import type { Deliberation } from './deliberation.js';

// The ways in which a lease ends.

const DEFAULT_ABANDON_SECONDS = 86400;

export function variablesOf({ variables }: Evaluation): readonly Variable[] {
  if (!variables) return NO_VARIABLES;
  return [...variables].filter((entry): entry is [string, Variable[1]] => typeof entry[1] !== 'object');
}

/** An evaluation that sees a lease and its variables. */
export function evaluationFor(deliberation: Deliberation, client: Client | undefined, lease: Lease): Evaluation {
  const evaluation = new Evaluation(deliberation, client);
  evaluation.lease = lease;
  if (lease.variables.length > 0) evaluation.variables = new Map(lease.variables);
  return evaluation;
}

/** Returns the lease's variables as the statements leave them. */
function runEvent(deliberation: Deliberation, statements: Bytes, lease: Lease, client?: Client): readonly Variable[] {
  if (statements === '') return lease.variables;
  const evaluation = evaluationFor(deliberation, client, lease);
  storedHandler(deliberation.policy, statements)(evaluation);
  return variablesOf(evaluation);
}

/** The hardware address and the client identifier stay, so that the client can have the address again. */
const freed = (lease: Lease, ends: number, variables: readonly Variable[]): Lease => ({
  ...lease,
  state: 'free',
  nextState: 'free',
  rewindState: 'free',
  ends,
  tstp: ends,
  hostname: '',
  agent: '',
  billing: '',
  variables,
  onExpiry: '',
  onRelease: '',
  unsaved: false,
});

export function releaseLease(deliberation: Deliberation, lease: Lease, client?: Client): void {
  if (isAvailable(lease) || deliberation.hasChanged(lease.address)) return;
  runEvent(deliberation, lease.onRelease, lease, client);
  deliberation.change('release', lease, freed(lease, deliberation.now, NO_VARIABLES));
}

export function expireLease(deliberation: Deliberation, lease: Lease): void {
  const variables = lease.state === 'active' ? runEvent(deliberation, lease.onExpiry, lease) : lease.variables;
  deliberation.change('expiry', lease, freed(lease, lease.ends, variables));
}

/** Somebody else is using the address. */
export function abandonLease(deliberation: Deliberation, lease: Lease, why: string): void {
  const { now, policy } = deliberation;
  const seconds = policy.globals.uint32(Parameter['abandon-lease-time']) ?? DEFAULT_ABANDON_SECONDS;
  deliberation.log(`Abandoning IP address ${formatAddress(lease.address)}: ${why}`, 'error');
  deliberation.change('abandon', lease, {
    ...freed(lease, Math.max(lease.ends, Math.min(now + seconds, NEVER)), NO_VARIABLES),
    state: 'abandoned',
    starts: now,
    tstp: 0,
    hardware: '',
    uid: '',
    hostname: lease.hostname,
  });
}
