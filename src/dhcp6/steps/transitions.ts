import { NO_VARIABLES } from '../../leases/variables.js';
import { Evaluation } from '../../policy/evaluation.js';
import { storedHandler } from '../../policy/stored-handlers.js';
import type { Bytes } from '../../wire/bytes.js';
import type { DecisionBuilder } from '../decision-builder.js';
import type { Lease6, Lease6State } from '../leases/lease.js';

// The ways in which a lease ends. As in ISC dhcpd, their events see the lease's variables and no packet.

function end(builder: DecisionBuilder, lease: Lease6, state: Lease6State, statements: Bytes): Lease6 {
  if (statements !== '') {
    const evaluation = new Evaluation(builder, undefined);
    evaluation.lease = lease;
    evaluation.variables = new Map(lease.variables);
    storedHandler(builder.policy, statements)(evaluation);
  }
  return { ...lease, state, variables: NO_VARIABLES, onExpiry: '', onRelease: '', unsaved: false };
}

export function releaseLease(builder: DecisionBuilder, lease: Lease6): void {
  builder.change('release', lease, { ...end(builder, lease, 'released', lease.onRelease), cltt: builder.now });
}

export function expireLease(builder: DecisionBuilder, lease: Lease6): void {
  builder.change('expiry', lease, end(builder, lease, 'expired', lease.onExpiry));
}

/** Somebody else is using the address. */
export function abandonLease(builder: DecisionBuilder, lease: Lease6): void {
  builder.change('abandon', lease, { ...builder.leases.declined(lease), cltt: builder.now, unsaved: false });
}
