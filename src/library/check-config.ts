import { ConfigFiles } from '../config/config-files.js';
import { loadConfig } from '../config/load-config.js';
import { toFinding } from '../language/diagnostics.js';
import { checkedIpVersion } from './values.js';

// The types in this folder are promised to other programs, so they repeat what they need and name no internal type.

export interface Finding {
  readonly severity: 'error' | 'warning';
  readonly file: string;
  /** Line and column count from 1. */
  readonly line: number;
  readonly column: number;
  readonly message: string;
  readonly hint?: string;
}

export interface ConfigCheck {
  /** False if any finding is an error. */
  readonly ok: boolean;
  readonly findings: readonly Finding[];
}

/** Checks a dhcpd.conf and its includes, as `dhcpd-ts -t` does. Rejects if the file cannot be read. */
export async function checkConfig(path: string, options: { readonly ipVersion?: 4 | 6 } = {}): Promise<ConfigCheck> {
  const { diagnostics } = await loadConfig(new ConfigFiles(), path, { ipVersion: checkedIpVersion(options.ipVersion) });
  return { ok: diagnostics.errorCount === 0, findings: diagnostics.inReadingOrder().map(toFinding) };
}
