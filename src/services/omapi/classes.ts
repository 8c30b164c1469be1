import type { Family } from '../../engine/family.js';
import { deletion, formatBytes, type Heading, quoteSafely, record } from '../../engine/stored/records.js';
import { Lexer } from '../../language/lexer.js';
import { type Bytes, quote } from '../../wire/bytes.js';
import type { Core } from '../service.js';
import { type Attribute, allowOnly, type LeaseObjects, type ObjectId, type ObjectType, sized } from './object-type.js';
import type { Values } from './protocol.js';
import { commit } from './records.js';
import { OmapiError } from './results.js';

/** A subclass's key is its name in the lease file: its class and its data, each in quotes. */
const subclassKey = (className: Bytes, data: Bytes): Bytes => `${quote(className)} ${quote(data)}`;

function splitKey(key: Bytes): [className: Bytes, data: Bytes] {
  const lexer = new Lexer(key, () => {});
  return [lexer.next().text, lexer.next().text];
}

/** The class or subclass that a lease is billed to. */
export function billedObject(account: Bytes): ObjectId | undefined {
  const [, type, key = ''] = /^(class|subclass) (.*)$/.exec(account) ?? [];
  if (type === 'subclass') return { type, key };
  return type === 'class' ? { type, key: splitKey(key)[0] } : undefined;
}

const usage = (limit: number, used: number): Attribute[] => [
  ['lease-limit', limit],
  ['leases-used', used],
];

const classHeading = (name: Bytes): Heading => ({ kind: 'class', name, written: quoteSafely(name), isDynamic: true });

/** The deletion of a class or subclass has no `dynamic` mark. */
const staticDeletion = (heading: Heading) => deletion({ ...heading, isDynamic: false });

export const classes = (core: Core<Family>, leases: LeaseObjects): ObjectType => ({
  find(values: Values): Bytes | null | undefined {
    const name = values.get('name');
    return name === undefined || core.context.policy.classes.has(name) ? name : null;
  },

  read(name: Bytes): Attribute[] | undefined {
    const found = core.context.policy.classes.get(name);
    return found && [['name', name], ...usage(found.leaseLimit, leases.billedTo(name))];
  },

  async create(values: Values): Promise<Bytes> {
    allowOnly(values, ['name', 'match']);
    const name = sized('name', values.get('name') ?? '');
    const match = values.get('match');
    if (match !== undefined && match !== 'hardware') throw new OmapiError('invalidArgument', 'match takes "hardware"');
    await commit(core, [record(classHeading(name), match ? ['match hardware;'] : [])]);
    return name;
  },

  /** Its stored subclasses go with it. */
  remove(name: Bytes): Promise<void> {
    const members = [...(core.context.policy.classes.get(name)?.subclasses.keys() ?? [])]
      .map((data) => subclassKey(name, data))
      .filter((key) => core.declarations.get('subclass', key));
    return commit(core, [...members.map(subclassHeading), classHeading(name)].map(staticDeletion));
  },
});

function subclassHeading(key: Bytes): Heading {
  const [className, data] = splitKey(key);
  return { kind: 'subclass', name: key, written: `${quoteSafely(className)} ${formatBytes(data)}`, isDynamic: true };
}

export const subclasses = (core: Core<Family>, leases: LeaseObjects): ObjectType => ({
  find(values: Values): Bytes | null | undefined {
    const [className, data] = [values.get('name'), values.get('hashstring')];
    if (className === undefined || data === undefined) return undefined;
    return core.context.policy.classes.get(className)?.subclasses.has(data) ? subclassKey(className, data) : null;
  },

  read(key: Bytes): Attribute[] | undefined {
    const [className, data] = splitKey(key);
    const of = core.context.policy.classes.get(className);
    const found = of?.subclasses.get(data) ?? (of?.spawns ? of : undefined);
    if (!found) return undefined;
    const used = leases.billedTo(className, data);
    return [['name', className], ['hashstring', data], ...usage(found.leaseLimit, used)];
  },

  async create(values: Values): Promise<Bytes> {
    allowOnly(values, ['name', 'hashstring']);
    const className = sized('name', values.get('name') ?? '');
    if (!core.context.policy.classes.has(className)) throw new OmapiError('notFound', `there is no class ${className}`);
    const key = subclassKey(className, sized('hashstring', values.get('hashstring') ?? ''));
    await commit(core, [record(subclassHeading(key), [])]);
    return key;
  },

  remove(key: Bytes): Promise<void> {
    return commit(core, [staticDeletion(subclassHeading(key))]);
  },
});
