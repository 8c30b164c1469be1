import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { DecisionBuilder } from '../../dhcp4/decision.js';
import { isPlainHostname } from '../../dhcp4/leases/format-lease.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import { abandonLease, expireLease, releaseLease } from '../../dhcp4/steps/transitions.js';
import { NEVER } from '../../language/dates.js';
import { isVariableName } from '../../language/keywords.js';
import { isAvailable, LEASE_STATES, type LeaseState } from '../../leases/record.js';
import type { Variable } from '../../leases/variables.js';
import { formatAddress } from '../../wire/address.js';
import { type Bytes, readUint } from '../../wire/bytes.js';
import type { Core } from '../service.js';
import { hardwareOf, integerOf, sized } from './object-type.js';
import type { Values } from './protocol.js';
import { notStored } from './records.js';
import { OmapiError } from './results.js';

export const LeaseFlag = { bootp: 2, reserved: 4 } as const;

const READ_ONLY = ['ip-address', 'pool', 'subnet', 'host', 'billing-class', 'starts', 'tstp', 'tsfp', 'atsfp', 'cltt'];
const MAX_VARIABLES = 64;

function withVariable({ variables }: Lease, name: Bytes, value: Bytes): Variable[] {
  if (!/^[a-z][\w-]{0,63}$/i.test(name) || !isVariableName(name.toLowerCase()))
    throw new OmapiError('unknownAttribute', `${name} is no attribute of a lease, and no name for a variable`);
  const others = variables.filter(([other]) => other !== name);
  if (value === '') return others;
  if (others.length >= MAX_VARIABLES) throw new OmapiError('outOfMemory', `a lease holds ${MAX_VARIABLES} variables`);
  return [...others, [name, sized(name, value)]];
}

/** Any attribute that a lease does not have is one of its variables. */
function withAttribute(lease: Lease, name: Bytes, value: Bytes): Lease {
  if (READ_ONLY.includes(name)) throw new OmapiError('permissionDenied', `a lease's ${name} cannot be set`);
  switch (name) {
    case 'state':
      return lease;
    case 'ends':
      // In the table, 0 stands for no end.
      return { ...lease, ends: Math.min(Math.max(integerOf(name, value), 1), NEVER) };
    case 'flags': {
      const flags = value.length === 1 ? readUint(value, 0, 1) : integerOf(name, value, 255);
      return { ...lease, bootp: (flags & LeaseFlag.bootp) !== 0, reserved: (flags & LeaseFlag.reserved) !== 0 };
    }
    case 'client-hostname':
      if (!isPlainHostname(value)) throw new OmapiError('invalidArgument', `${name} must be plain text`);
      return { ...lease, hostname: value && sized(name, value) };
    case 'dhcp-client-identifier':
      return { ...lease, uid: value && sized(name, value) };
    case 'hardware-address':
    case 'hardware-type':
      return lease;
    default:
      return { ...lease, variables: withVariable(lease, name, value) };
  }
}

/** A lease ends here as it would by itself, so its `on` statements run and DNS and a failover partner learn of it. */
function enterState(builder: DecisionBuilder, lease: Lease, state: LeaseState): void {
  const isShared = builder.policy.ranges.find(lease.address)?.pool.failover !== undefined;
  if (state === 'abandoned') abandonLease(builder, lease, 'set by OMAPI');
  else if (state === 'backup' || (isShared && state === 'active'))
    throw new OmapiError('permissionDenied', `only the failover protocol may make this lease ${state}`);
  else if (state === 'active') {
    if (lease.ends <= builder.now || (!lease.hardware && !lease.uid))
      throw new OmapiError('invalidArgument', 'an active lease needs a client, and an end in the future');
    builder.change('update', lease, { ...lease, state, nextState: 'free' });
  } else if (state !== 'expired') releaseLease(builder, lease);
  else if (!isAvailable(lease)) expireLease(builder, { ...lease, ends: builder.now });
}

/** All of the values or none. Resolves once the lease is stored. */
export async function changeLease(core: Core<Dhcp4>, before: Lease, values: Values): Promise<void> {
  const builder = new DecisionBuilder(core.context, core.now());
  const subject = `lease ${formatAddress(before.address)}`;
  let lease: Lease = { ...before, hardware: hardwareOf(values, before.hardware), unsaved: false };
  for (const [name, value] of values) lease = withAttribute(lease, name, value);
  if ([...values.keys()].some((name) => name !== 'state')) builder.change('update', before, lease);
  if (lease.ends !== before.ends) builder.log(`${subject} end changed from ${before.ends} to ${lease.ends}`);

  const code = values.get('state');
  const state = code === undefined ? lease.state : LEASE_STATES[integerOf('state', code) - 1];
  if (!state) throw new OmapiError('invalidArgument', `a lease's state is from 1 to ${LEASE_STATES.length}`);
  if (state !== lease.state) enterState(builder, lease, state);
  const outcome = builder.changes.at(-1)?.lease.state ?? lease.state;
  if (outcome !== lease.state) builder.log(`${subject} state changed from ${lease.state} to ${outcome}`);
  if (!(await core.carryOut(builder))) throw notStored(core);
}
