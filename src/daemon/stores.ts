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
export async function chooseStore(
  flags: ReadonlyMap<string, string>,
): Promise<(setting: StoreSetting) => Promise<OpenStore>> {
  const url = flags.get('lease-store');
  const passwordFile = flags.get('lease-store-password-file');
  if (url === undefined) {
    // Serving from a file of its own, this server would give out the addresses that the others have.
    if (passwordFile !== undefined) throw new Error('--lease-store-password-file needs --lease-store.');
    return (setting) => Promise.resolve(new LeaseFile(setting));
  }
  const [{ resolveTarget }, { PostgresStore }, { followerService }] = await Promise.all([
    import('../store/postgres/target.js'),
    import('../store/postgres/postgres-store.js'),
    import('./shared/follower.js'),
  ]);
  const target = resolveTarget(url, passwordFile);
  return async ({ contents, log, settings }) => {
    const store = await PostgresStore.open(target, contents, log, () => settings().syncs);
    return Object.assign(store, { service: followerService(store) });
  };
}
