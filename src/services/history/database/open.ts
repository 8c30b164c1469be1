import type { IpVersion } from '../../../language/option-registry.js';
import type { Database, Place } from './database.js';
import type { FileSetting } from './sqlite-file.js';

/** `file` is the place's path as it is now, after any chroot. Without a `setting` the database is only read. */
export type OpenDatabase = (file: string, setting?: FileSetting) => Database;

/** Loads the code of one kind of database, before a chroot. The result opens it. */
export async function loadDatabase(place: Place, ipVersion: IpVersion, writes: boolean): Promise<OpenDatabase> {
  if ('url' in place) {
    const database = new (await import('./postgres.js')).PostgresDatabase(place, ipVersion, writes);
    return () => database;
  }
  const { SqliteDatabase } = await import('./sqlite.js');
  return (file, setting) => new SqliteDatabase(file, ipVersion, writes ? setting : undefined);
}
