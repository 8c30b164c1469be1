import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { billingAccount, type Lease, unusedLease } from '../../dhcp4/leases/lease.js';
import { LEASE_STATES } from '../../leases/record.js';
import type { Variable } from '../../leases/variables.js';
import { type Bytes, readUint32, uint8, uint32 } from '../../wire/bytes.js';
import type { Core, DaemonHandle } from '../service.js';
import { billedObject } from './classes.js';
import { failoverStates } from './failover-state.js';
import { changeLease, LeaseFlag } from './lease-changes.js';
import {
  type Attribute,
  agreedKey,
  hardwareAttributes,
  hardwareOf,
  type LeaseObjects,
  type ObjectType,
} from './object-type.js';
import type { Values } from './protocol.js';
import { OmapiError } from './results.js';

function onlyOne(leases: readonly Lease[]): Bytes | undefined {
  if (leases.length > 1) throw new OmapiError('multiple');
  return leases[0] && uint32(leases[0].address);
}

const variableAttribute = ([name, value]: Variable): Attribute => [name, typeof value === 'boolean' ? +value : value];

/** A lease's key is its address. */
const leases = (core: Core<Dhcp4>): ObjectType => ({
  find(values: Values): Bytes | null | undefined {
    const { table } = core;
    const [address, uid] = [values.get('ip-address'), values.get('dhcp-client-identifier')];
    return agreedKey([
      address !== undefined && (() => leaseAt(core, address) && address),
      uid !== undefined && (() => onlyOne(table.withUid(uid))),
      values.has('hardware-address') && (() => onlyOne(table.withHardware(hardwareOf(values)))),
    ]);
  },

  read(key: Bytes): Attribute[] | undefined {
    const lease = leaseAt(core, key);
    if (!lease) return undefined;
    const { hosts, subnets, ranges } = core.context.policy;
    const [subnet, range] = [subnets.find(lease.address), ranges.find(lease.address)];
    const host = [...hosts.withUid(lease.uid), ...hosts.withHardware(lease.hardware)].find(
      (each) => lease.state === 'active' && !each.fixed && hosts.byName.get(each.name) === each,
    );
    return [
      ['state', LEASE_STATES.indexOf(lease.state) + 1],
      ['ip-address', key],
      ['dhcp-client-identifier', lease.uid],
      ['client-hostname', lease.hostname],
      ['host', host && { type: 'host', key: host.name }],
      ['subnet', subnet && { type: 'subnet', key: uint32(subnet.address) }],
      ['pool', range && { type: 'pool', key: uint32((range.pool.ranges[0] ?? range).first) }],
      ['billing-class', billedObject(lease.billing)],
      ...hardwareAttributes(lease.hardware),
      ...(['ends', 'starts', 'tstp', 'tsfp', 'atsfp', 'cltt'] as const).map((time): Attribute => [time, lease[time]]),
      ['flags', uint8((lease.bootp ? LeaseFlag.bootp : 0) | (lease.reserved ? LeaseFlag.reserved : 0))],
      ...lease.variables.map(variableAttribute),
    ];
  },

  async update(key: Bytes, values: Values): Promise<void> {
    const lease = leaseAt(core, key);
    if (!lease) throw new OmapiError('notFound');
    await changeLease(core, lease, values);
  },
});

/** Every address of a range has a lease, even if nobody has had it. */
function leaseAt(core: Core<Dhcp4>, key: Bytes): Lease | undefined {
  if (key.length !== 4) return undefined;
  const address = readUint32(key);
  return core.table.get(address) ?? (core.context.policy.ranges.find(address) && unusedLease(address));
}

/** A pool is reached only through a lease. Its key is its first address. */
const pools = (core: Core<Dhcp4>): ObjectType => ({
  read(key) {
    const pool = core.context.policy.ranges.find(readUint32(key))?.pool;
    if (!pool) return undefined;
    const { size, free, backup } = core.table.use(pool);
    return [
      ['lease-count', size],
      ['free-leases', free],
      ['backup-leases', backup],
    ];
  },
});

/** So is a subnet, which has no attributes. */
const subnets = (core: Core<Dhcp4>): ObjectType => ({
  read: (key) => core.context.policy.subnets.find(readUint32(key)) && [],
});

export function leaseObjectsOf(daemon: DaemonHandle<Dhcp4>): LeaseObjects {
  const { core } = daemon;
  return {
    types: {
      lease: leases(core),
      pool: pools(core),
      subnet: subnets(core),
      'failover-state': failoverStates(daemon),
    },
    hardwareAt: (address) => (address.length === 4 ? core.table.get(readUint32(address))?.hardware : undefined),
    billedTo: (className, subclass) => core.table.billedTo(billingAccount(className, subclass)),
  };
}
