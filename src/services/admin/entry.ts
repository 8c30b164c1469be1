import type { ServiceEntry } from '../service.js';

/** Not implemented yet. */
export const ADMIN: ServiceEntry = { isWanted: () => false, load: () => Promise.reject(new Error('not implemented')) };

export const ADMIN_FLAGS: readonly { name: string; value?: string; help: string }[] = [];
