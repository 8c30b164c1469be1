import type { Exchange } from './exchange.js';

/** Not implemented yet. */
export const answerLeaseQuery = (exchange: Exchange): Exchange => exchange.conclude('query-denied');
