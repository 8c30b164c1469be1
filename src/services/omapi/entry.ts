import type { ServiceEntry } from '../service.js';

/** Not implemented yet. */
export const OMAPI: ServiceEntry = { isWanted: () => false, load: () => Promise.reject(new Error('not implemented')) };

export const OMAPI_FLAGS: readonly { name: string; value?: string; help: string }[] = [];
