import type { Family } from '../../engine/family.js';
import type { Scope } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Core } from '../service.js';
import { type HostRecord, hostReplacement, recordOf } from './host-record.js';
import { type Attribute, allowOnly, type ObjectType, sized } from './object-type.js';
import type { Values } from './protocol.js';
import { commit, deletion, freshName, type Heading, record, wasMadeByOmapi } from './records.js';
import { OmapiError } from './results.js';
import { acceptStatements, quoteSafely } from './statements.js';

const ATTRIBUTES = ['name', 'statements'];

const headingOf = (name: Bytes, isDynamic: boolean): Heading => ({
  kind: 'group',
  name,
  written: /^[a-z][\w-]*$/i.test(name) ? name : quoteSafely(name),
  isDynamic,
});

export class Groups implements ObjectType {
  constructor(private readonly core: Core<Family>) {}

  find(values: Values): Bytes | null | undefined {
    const name = values.get('name');
    return name === undefined || this.scopeOf(name) ? name : null;
  }

  read(name: Bytes): Attribute[] | undefined {
    return this.scopeOf(name) && [['name', name]];
  }

  async create(values: Values): Promise<Bytes> {
    const name = sized('name', values.get('name') ?? freshName('ng', this.core.now()));
    allowOnly(values, ATTRIBUTES);
    const statements = acceptStatements(values.get('statements') ?? '', this.core.context.policy);
    if (statements.length === 0) throw new OmapiError('invalidArgument', 'a group needs statements');
    await commit(this.core, [record(headingOf(name, true), [], statements)]);
    return name;
  }

  /** As in ISC dhcpd, each attribute can be set only once. */
  async update(name: Bytes, values: Values): Promise<void> {
    allowOnly(values, ATTRIBUTES);
    if (values.size > 0) throw new OmapiError('alreadyExists', `to change group ${name}, remove it first`);
  }

  /** Its stored hosts leave it, since a lease file must not name a group that is gone. */
  remove(name: Bytes): Promise<void> {
    return commit(this.core, [
      ...this.membersOf(name).flatMap((host) => hostReplacement({ ...host, group: '' }, this.core.context.policy)),
      deletion(headingOf(name, wasMadeByOmapi(this.core, 'group', name))),
    ]);
  }

  private scopeOf(name: Bytes): Scope | undefined {
    return this.core.context.policy.groups.get(name);
  }

  private membersOf(name: Bytes): HostRecord[] {
    const { policy } = this.core.context;
    const group = this.scopeOf(name);
    return [...policy.hosts.byName.values()]
      .filter(({ scope }) => scope === group || scope.parent === group)
      .filter((host) => this.core.declarations.get('host', host.name))
      .map((host) => recordOf(host, policy))
      .filter((host) => host.group === name);
  }
}
