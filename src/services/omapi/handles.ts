import type { ObjectId } from './object-type.js';

const MAX_HANDLES = 100_000;

const nameOf = ({ type, key }: ObjectId): string => `${type} ${key}`;

/** The numbers by which clients refer to objects, on any connection. The one that is longest unused is forgotten first. */
export class Handles {
  private readonly objects = new Map<number, ObjectId>();
  private readonly byObject = new Map<string, number>();
  private last = 0;

  of(object: ObjectId): number {
    const handle = this.byObject.get(nameOf(object)) ?? this.unused();
    this.objects.delete(handle);
    this.objects.set(handle, object);
    this.byObject.set(nameOf(object), handle);
    if (this.objects.size > MAX_HANDLES) this.forget(this.objects.keys().next().value ?? 0);
    return handle;
  }

  get(handle: number): ObjectId | undefined {
    return this.objects.get(handle);
  }

  forget(handle: number): void {
    const object = this.objects.get(handle);
    if (object) this.byObject.delete(nameOf(object));
    this.objects.delete(handle);
  }

  private unused(): number {
    do this.last = (this.last % 0xffffffff) + 1;
    while (this.objects.has(this.last));
    return this.last;
  }
}
