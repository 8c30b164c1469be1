import type { ServiceEntry } from '../service.js';

/** Not implemented yet. */
export const LDAP: ServiceEntry = { isWanted: () => false, load: () => Promise.reject(new Error('not implemented')) };
