import type { Bytes } from '../wire/bytes.js';

export interface DnsPlan {
  /** Option 81 of the reply. */
  readonly fqdnOption: Bytes | undefined;
  /** The records to change. While there are any, the lease is written even if it is young. */
  readonly update: object | undefined;
}
