import type { Family } from '../../engine/family.js';
import { type Bytes, readUint32, uint32 } from '../../wire/bytes.js';
import type { DaemonHandle } from '../service.js';
import { classes, subclasses } from './classes.js';
import { control } from './control.js';
import { groups } from './groups.js';
import { Handles } from './handles.js';
import { hosts } from './hosts.js';
import { type LeaseObjects, type ObjectId, type ObjectType, type TypeName, withoutNulls } from './object-type.js';
import { NO_VALUES, type OmapiMessage, Op, type Values } from './protocol.js';
import { codeOf, OmapiError, type Result } from './results.js';

export type Answer = Pick<OmapiMessage, 'op' | 'handle' | 'about' | 'object'>;

const CANT_UPDATE = "can't update object";

/** Clients compare `text` with ISC dhcpd's. */
export function status(result: Result | number, text?: string): Answer {
  const about = new Map([['result', uint32(typeof result === 'number' ? result : codeOf(result))]]);
  if (text) about.set('message', text);
  return { op: Op.status, handle: 0, about, object: NO_VALUES };
}

export const NO_MATCH = status('notFound', 'no object matches specification');
const NO_HANDLE = status('notFound', 'no matching handle');

/** Carries out the operations of the protocol on the server's objects. */
export class Objects {
  private readonly types: Readonly<Record<TypeName, ObjectType>>;
  private readonly handles = new Handles();
  private lastRequest: Promise<unknown> = Promise.resolve();

  constructor(
    daemon: DaemonHandle<Family>,
    leases: LeaseObjects,
    private readonly logError: (text: Bytes) => void,
  ) {
    const { core } = daemon;
    this.types = {
      host: hosts(core, leases),
      group: groups(core),
      class: classes(core, leases),
      subclass: subclasses(core, leases),
      ...leases.types,
      control: control(daemon),
    };
  }

  /** One request at a time, so that what a request has looked up still holds when its change is stored. */
  answer(request: OmapiMessage): Promise<Answer> {
    const answer = this.lastRequest.then(() => this.perform(request));
    this.lastRequest = answer.catch(() => {});
    return answer;
  }

  private async perform(request: OmapiMessage): Promise<Answer> {
    if (request.op === Op.open) return this.open(request);
    // ISC dhcpd refuses notify with these words, and clients see them.
    if (request.op === Op.notify) return status('notImplemented', 'notify not implemented yet');
    if (request.op !== Op.refresh && request.op !== Op.update && request.op !== Op.delete)
      return status('notImplemented');
    const object = this.handles.get(request.handle);
    if (!object || !this.types[object.type].read(object.key)) return NO_HANDLE;
    if (request.op === Op.refresh) return this.show(object);
    if (request.op === Op.update)
      return this.attempt(CANT_UPDATE, () => this.update(object, request.object).then(() => status('success')));
    return this.attempt(undefined, async () => {
      const type = this.types[object.type];
      if (!type.remove) return status('notImplemented');
      await type.remove(object.key);
      this.handles.forget(request.handle);
      return status('success');
    });
  }

  private async open(request: OmapiMessage): Promise<Answer> {
    const { about, object: values } = request;
    const badFlag = ['create', 'update', 'exclusive'].find((flag) => (about.get(flag)?.length ?? 4) !== 4);
    if (badFlag) return status('invalidArgument', `invalid ${badFlag} flag value`);
    const asks = (flag: string): boolean => readUint32(about.get(flag) ?? uint32(0)) !== 0;
    const typeName = about.get('type') ?? '';
    if (!this.isType(typeName)) {
      if (asks('create')) return status('invalidArgument', 'type required on create');
      return this.perform({ ...request, op: Op.refresh });
    }
    const type = this.types[typeName];
    return this.attempt('object lookup failed', async () => {
      const key = this.lookUp(typeName, withoutNulls(values));
      if (key === null && !asks('create')) return NO_MATCH;
      if (typeof key === 'string' && asks('create') && asks('exclusive'))
        return status('alreadyExists', 'specified object already exists');
      return this.attempt(CANT_UPDATE, async () => {
        if (typeof key === 'string') {
          if (asks('create') || asks('update')) await this.update({ type: typeName, key }, values);
          return this.show({ type: typeName, key });
        }
        if (!type.create) return status('notImplemented', "can't create new object");
        if (!asks('create')) return status('invalidArgument', 'no lookup key specified');
        return this.show({ type: typeName, key: await type.create(withoutNulls(values)) });
      });
    });
  }

  private isType(name: string): name is TypeName {
    return Object.hasOwn(this.types, name);
  }

  private lookUp(type: TypeName, values: Values): Bytes | null | undefined {
    const handle = values.get('handle');
    if (handle === undefined) return this.types[type].find?.(values);
    const object = handle.length === 4 ? this.handles.get(readUint32(handle)) : undefined;
    if (!object || !this.types[object.type].read(object.key)) return null;
    if (object.type !== type) throw new OmapiError('invalidArgument');
    return object.key;
  }

  private async update({ type, key }: ObjectId, values: Values): Promise<void> {
    const updating = this.types[type].update?.(key, values);
    if (!updating) throw new OmapiError('notImplemented', `a ${type} cannot be updated`);
    await updating;
  }

  private show(object: ObjectId): Answer {
    const attributes = this.types[object.type].read(object.key);
    if (!attributes) return NO_HANDLE;
    const handle = this.handles.of(object);
    const values = new Map<Bytes, Bytes>();
    for (const [name, value] of attributes) {
      if (value === undefined || value === '' || values.has(name)) continue;
      values.set(
        name,
        typeof value === 'string' ? value : uint32(typeof value === 'number' ? value : this.handles.of(value)),
      );
    }
    return { op: Op.update, handle, about: NO_VALUES, object: values };
  }

  private async attempt(failure: string | undefined, step: () => Promise<Answer>): Promise<Answer> {
    try {
      return await step();
    } catch (error) {
      if (!(error instanceof OmapiError)) throw error;
      if (error.reason) this.logError(`request refused: ${error.reason}`);
      return status(error.code, failure);
    }
  }
}
