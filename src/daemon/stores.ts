import type { ServiceEntry } from '../services/service.js';
import { LeaseFile } from '../store/lease-file.js';
import type { LeaseStore } from '../store/store.js';

export type StoreSetting = ConstructorParameters<typeof LeaseFile>[0];

export interface OpenStore extends LeaseStore {
  /** Called once root has been dropped. */
  prepare(): Promise<void>;
  /** What the store needs beside the gate. It is started before the other services. */
  readonly service?: ServiceEntry;
}

/** Loads the code of the store that the flags choose, before a chroot. The result opens it, and fills the table. */
export function chooseStore(
  _flags: ReadonlyMap<string, string>,
): Promise<(setting: StoreSetting) => Promise<OpenStore>> {
  return Promise.resolve((setting) => Promise.resolve(new LeaseFile(setting)));
}
