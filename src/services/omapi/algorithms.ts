import { tsigAlgorithm } from '../../wire/tsig-algorithms.js';

/** The hash of an algorithm such as `hmac-md5` or `HMAC-SHA256.SIG-ALG.REG.INT.`, if it is a known one. */
export const hashOf = (algorithm: string): string | undefined => tsigAlgorithm(algorithm.toLowerCase())?.digest;

/** OMAPI gives every algorithm the suffix that DNS gives only to MD5. */
export const algorithmName = (hash: string): string => `hmac-${hash}.SIG-ALG.REG.INT.`;
