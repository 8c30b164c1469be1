import type { Family } from '../../engine/family.js';
import {
  blankHost,
  formatHost,
  type HostRecord,
  hostDeletion,
  hostReplacement,
} from '../../engine/stored/host-record.js';
import type { Host } from '../../policy/model.js';
import { readAddresses } from '../../wire/address.js';
import { type Bytes, uint32 } from '../../wire/bytes.js';
import type { Core } from '../service.js';
import {
  type Attribute,
  agreedKey,
  allowOnly,
  hardwareAttributes,
  hardwareOf,
  type LeaseObjects,
  type ObjectType,
  sized,
} from './object-type.js';
import type { Values } from './protocol.js';
import { commit, freshName, storableRecordOf, wasMadeByOmapi } from './records.js';
import { OmapiError } from './results.js';
import { acceptStatements } from './statements.js';

const UID = 'dhcp-client-identifier';
const ATTRIBUTES = ['name', 'group', 'hardware-address', 'hardware-type', UID, 'ip-address', 'statements', 'known'];

export const hosts = (core: Core<Family>, leases: LeaseObjects): ObjectType => ({
  find(values: Values): Bytes | null | undefined {
    const { hosts } = core.context.policy;
    const [uid, address, name] = [values.get(UID), values.get('ip-address'), values.get('name')];
    // Hosts that a directory supplies on demand have no name here, and are not OMAPI's to change.
    const named = (matching: readonly Host[]): Bytes | undefined => {
      const own = matching.filter((host) => hosts.byName.get(host.name) === host);
      return (own.find((host) => host.name === name) ?? own[0])?.name;
    };
    const leaseHolder = (data: Bytes): Bytes | undefined => named(hosts.withHardware(leases.hardwareAt(data) ?? ''));
    return agreedKey([
      uid !== undefined && (() => named(hosts.withUid(uid))),
      values.has('hardware-address') && (() => named(hosts.withHardware(hardwareOf(values)))),
      address !== undefined && ((found) => leaseHolder(address) ?? found),
      name !== undefined && (() => hosts.byName.get(name)?.name),
    ]);
  },

  read(name: Bytes): Attribute[] | undefined {
    const { policy, environment } = core.context;
    const host = policy.hosts.byName.get(name);
    if (!host) return undefined;
    const addresses = host.fixed?.flatMap((each) => (typeof each === 'number' ? each : environment.addressesOf(each)));
    return [
      ['ip-address', addresses?.map(uint32).join('')],
      [UID, host.uid],
      ['name', name],
      ...hardwareAttributes(host.hardware),
    ];
  },

  async create(given: Values): Promise<Bytes> {
    const values = new Map(given);
    const name = sized('name', values.get('name') ?? freshName('nh', core.now()));
    values.delete('name');
    const host = changed(core, blankHost(name), values);
    if (!host.hardware && !host.uid)
      throw new OmapiError('invalidArgument', `a host needs a hardware-address or a ${UID}`);
    const { policy } = core.context;
    if (policy.hosts.byName.has(name)) throw new OmapiError('alreadyExists', `host ${name} exists`);
    await commit(core, policy.hosts.displaced.has(name) ? hostReplacement(host, policy) : [formatHost(host)]);
    return name;
  },

  async update(name: Bytes, values: Values): Promise<void> {
    const { policy } = core.context;
    const host = policy.hosts.byName.get(name);
    if (!host) throw new OmapiError('notFound');
    const before = storableRecordOf(host, policy);
    const after = changed(core, before, values);
    if (formatHost(after).text !== formatHost(before).text) await commit(core, hostReplacement(after, policy));
  },

  remove(name: Bytes): Promise<void> {
    return commit(core, [hostDeletion(name, wasMadeByOmapi(core, 'host', name))]);
  },
});

/** As in ISC dhcpd, the name, the identifiers and the statements can be set only once. */
function changed(core: Core<Family>, host: HostRecord, values: Values): HostRecord {
  const { policy } = core.context;
  const setOnce = {
    name: host.name,
    'hardware-address': host.hardware,
    [UID]: host.uid,
    statements: host.statements[0],
  };
  for (const [attribute, isSet] of Object.entries(setOnce)) {
    if (isSet && values.has(attribute))
      throw new OmapiError('alreadyExists', `to change the ${attribute} of host ${host.name}, remove it first`);
  }
  allowOnly(values, ATTRIBUTES);
  const [uid, addresses, group, statements] = [UID, 'ip-address', 'group', 'statements'].map((name) =>
    values.get(name),
  );
  if (addresses && addresses.length % 4 !== 0)
    throw new OmapiError('invalidArgument', 'ip-address takes four bytes for each address');
  if (group && !policy.groups.has(group)) throw new OmapiError('notFound', `there is no group ${group}`);
  return {
    ...host,
    hardware: hardwareOf(values, host.hardware),
    uid: uid === undefined ? host.uid : sized(UID, uid),
    fixed: addresses === undefined ? host.fixed : readAddresses(addresses),
    group: group ?? host.group,
    statements: statements === undefined ? host.statements : acceptStatements(statements, policy),
  };
}
