import type { Family } from '../../engine/family.js';
import { type HostRecord, hostReplacement } from '../../engine/stored/host-record.js';
import { deletion, type Heading, quoteSafely, record } from '../../engine/stored/records.js';
import type { Scope } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Core } from '../service.js';
import { type Attribute, allowOnly, type ObjectType, sized } from './object-type.js';
import type { Values } from './protocol.js';
import { commit, freshName, storableRecordOf, wasMadeByOmapi } from './records.js';
import { OmapiError } from './results.js';
import { acceptStatements } from './statements.js';

const ATTRIBUTES = ['name', 'statements'];

const headingOf = (name: Bytes, isDynamic: boolean): Heading => ({
  kind: 'group',
  name,
  written: /^[a-z][\w-]*$/i.test(name) ? name : quoteSafely(name),
  isDynamic,
});

export const groups = (core: Core<Family>): ObjectType => ({
  find(values: Values): Bytes | null | undefined {
    const name = values.get('name');
    return name === undefined || scopeOf(core, name) ? name : null;
  },

  read(name: Bytes): Attribute[] | undefined {
    return scopeOf(core, name) && [['name', name]];
  },

  async create(values: Values): Promise<Bytes> {
    const name = sized('name', values.get('name') ?? freshName('ng', core.now()));
    allowOnly(values, ATTRIBUTES);
    const statements = acceptStatements(values.get('statements') ?? '', core.context.policy);
    if (statements.length === 0) throw new OmapiError('invalidArgument', 'a group needs statements');
    await commit(core, [record(headingOf(name, true), [], statements)]);
    return name;
  },

  /** As in ISC dhcpd, each attribute can be set only once. */
  async update(name: Bytes, values: Values): Promise<void> {
    allowOnly(values, ATTRIBUTES);
    if (values.size > 0) throw new OmapiError('alreadyExists', `to change group ${name}, remove it first`);
  },

  /** Its stored hosts leave it, since a lease file must not name a group that is gone. */
  remove(name: Bytes): Promise<void> {
    return commit(core, [
      ...membersOf(core, name).flatMap((host) => hostReplacement({ ...host, group: '' }, core.context.policy)),
      deletion(headingOf(name, wasMadeByOmapi(core, 'group', name))),
    ]);
  },
});

function scopeOf(core: Core<Family>, name: Bytes): Scope | undefined {
  return core.context.policy.groups.get(name);
}

function membersOf(core: Core<Family>, name: Bytes): HostRecord[] {
  const { policy } = core.context;
  const group = scopeOf(core, name);
  return [...policy.hosts.byName.values()]
    .filter(({ scope }) => scope === group || scope.parent === group)
    .filter((host) => core.declarations.get('host', host.name))
    .map((host) => storableRecordOf(host, policy))
    .filter((host) => host.group === name);
}
