import type { Question } from '../../../inspect/shapes.js';

/** What each protocol's probe is given. */
export interface Probe {
  readonly question: Question;
  /** The address to ask as a relay agent. Without one, it asks as a client on `device`. */
  readonly server: string | undefined;
  readonly device: string;
  readonly port: number | undefined;
  readonly timeoutMs: number;
}

export interface ProbeResult {
  /** For `--json`, and the same for people. */
  readonly offers: readonly object[];
  readonly texts: readonly string[];
  /** Whether a server had to answer to a port other than the relay agents' (RFC 8357). */
  readonly usesOwnPort: boolean;
}
