import type { Family } from '../engine/family.js';
import { LeaseFile } from '../store/file/lease-file.js';
import type { OpenBackend, ProtocolModule } from './protocol-module.js';

/** Loads the code of the store that the flags choose, before a chroot. The result opens it, and fills the table. */
export async function chooseBackend<F extends Family>(
  module: ProtocolModule<F>,
  flags: ReadonlyMap<string, string>,
): Promise<OpenBackend<F>> {
  const url = flags.get('lease-store');
  const passwordFile = flags.get('lease-store-password-file');
  if (url !== undefined) {
    const { resolveTarget } = await import('../store/postgres/target.js');
    const { PostgresStore } = await import('../store/postgres/postgres-store.js');
    const target = resolveTarget(url, passwordFile);
    return ({ contents, log, settings }) =>
      new PostgresStore(module.schema, target, contents, log, () => settings().syncs).open();
  }
  // Serving from a file of its own, this server would give out the addresses that the others have.
  if (passwordFile !== undefined) throw new Error('--lease-store-password-file needs --lease-store.');
  return (options) => Promise.resolve(new LeaseFile(options, () => module.createContents(0)));
}
