import { type Bytes, readUint, uint8, uint32 } from '../../wire/bytes.js';
import { ETHERNET } from '../../wire/hardware.js';
import type { Values } from './protocol.js';
import { OmapiError } from './results.js';

export type TypeName =
  'host' | 'group' | 'class' | 'subclass' | 'lease' | 'pool' | 'subnet' | 'control' | 'failover-state';

/** An object is known by a key, not by a reference, so that a handle outlives a reload. */
export interface ObjectId {
  readonly type: TypeName;
  readonly key: Bytes;
}

/** A number is sent in four bytes, and another object as its handle. What is empty or undefined is left out. */
export type Attribute = readonly [name: string, value: Bytes | number | ObjectId | undefined];

/** One kind of object. Its methods throw `OmapiError`, and those that change something resolve once it is stored. */
export interface ObjectType {
  /** The key of the object that these values identify. Null if they name none; undefined if they hold no identifier. */
  find?(values: Values): Bytes | null | undefined;
  /** Undefined if the object no longer exists. */
  read(key: Bytes): Attribute[] | undefined;
  /** The values hold no nulls. Resolves to the new object's key. */
  create?(values: Values): Promise<Bytes>;
  update?(key: Bytes, values: Values): Promise<void>;
  remove?(key: Bytes): Promise<void>;
}

/** All that OMAPI shows of leases. */
export interface LeaseObjects {
  readonly types: Readonly<Record<'lease' | 'pool' | 'subnet' | 'failover-state', ObjectType>>;
  /** Of the lease with this address. */
  hardwareAt(address: Bytes): Bytes | undefined;
  /** How many leases count against a class, or against one of its subclasses. */
  billedTo(className: Bytes, subclass?: Bytes): number;
}

const NO_OBJECTS: ObjectType = { find: () => null, read: () => undefined };

/** As in ISC dhcpd, OMAPI has no objects for the leases, pools and subnets of DHCPv6. */
export const NO_LEASE_OBJECTS: LeaseObjects = {
  types: { lease: NO_OBJECTS, pool: NO_OBJECTS, subnet: NO_OBJECTS, 'failover-state': NO_OBJECTS },
  hardwareAt: () => undefined,
  billedTo: () => 0,
};

const MAX_NAME_BYTES = 255;
const MAX_HARDWARE_BYTES = 20;

/** The values without the nulls, which identify nothing and set nothing on a new object. */
export const withoutNulls = (values: Values): Values => new Map([...values].filter(([, value]) => value !== ''));

export function integerOf(name: string, value: Bytes, max = 0xffffffff): number {
  const number = readUint(value, 0, value.length);
  if (value.length !== 4 || number > max)
    throw new OmapiError('invalidArgument', `${name} must be a four-byte integer from 0 to ${max}`);
  return number;
}

export function sized(name: string, value: Bytes, max = MAX_NAME_BYTES): Bytes {
  if (value === '' || value.length > max) throw new OmapiError('invalidArgument', `${name} takes 1 to ${max} bytes`);
  return value;
}

export function allowOnly(values: Values, names: readonly string[]): void {
  const unknown = [...values.keys()].find((name) => !names.includes(name));
  if (unknown !== undefined) throw new OmapiError('unknownAttribute', `there is no attribute ${unknown}`);
}

/** The type's byte and the address, with the values in place of the parts of `old`. */
export function hardwareOf(values: Values, old: Bytes = ''): Bytes {
  const [type, address] = [values.get('hardware-type'), values.get('hardware-address')];
  const typeByte = type === undefined ? old.charAt(0) || uint8(ETHERNET) : uint8(integerOf('hardware-type', type, 255));
  const octets = address === undefined ? old.slice(1) : sized('hardware-address', address, MAX_HARDWARE_BYTES);
  return octets && typeByte + octets;
}

export const hardwareAttributes = (hardware: Bytes = ''): Attribute[] => [
  ['hardware-address', hardware.slice(1)],
  ['hardware-type', hardware && uint32(hardware.charCodeAt(0))],
];

/** Tries each identifier that was given in turn, as ISC dhcpd does: the first decides, and the others must agree. */
export function agreedKey(
  searches: readonly (false | ((found: Bytes | undefined) => Bytes | undefined))[],
): Bytes | null | undefined {
  let found: Bytes | undefined;
  for (const search of searches) {
    if (!search) continue;
    const key = search(found);
    if (found !== undefined && key !== found) throw new OmapiError('keyConflict');
    if (key === undefined) return null;
    found = key;
  }
  return found;
}
