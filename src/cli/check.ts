import { closeSync, openSync } from 'node:fs';
import { ConfigFiles } from '../config/config-files.js';
import { loadConfig } from '../config/load-config.js';
import { Contents4 } from '../dhcp4/leases/contents.js';
import { Contents6 } from '../dhcp6/leases/contents.js';
import { type Finding, formatDiagnostic, toFinding } from '../language/diagnostics.js';
import { Limits } from '../language/limits.js';
import { describeError } from '../linux/errors.js';
import type { Policy } from '../policy/model.js';
import { serverSettings } from '../server/settings.js';
import { loadLeaseFile } from '../store/file/load-lease-file.js';

export interface CheckOptions {
  readonly ipVersion: 4 | 6;
  readonly configFile: string;
  /** Set for `-T`. */
  readonly leaseFile: string | undefined;
  readonly strict: boolean;
  readonly json: boolean;
  readonly quiet: boolean;
}

const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;

/** `-t` and `-T`. Needs no privileges and changes no file but `ldap-debug-file`. Returns the exit status. */
export async function check(options: CheckOptions): Promise<number> {
  const { configFile, leaseFile, strict, json, quiet } = options;
  const print = (lines: readonly string[]): void => {
    if (!json && lines.length > 0) console.error(lines.join('\n'));
  };
  const findings: Finding[] = [];
  const fail = (file: string, message: string): void => {
    findings.push({ severity: 'error', file, line: 0, column: 0, message });
    print([message]);
  };

  let policy: Policy | undefined;
  try {
    const loaded = await loadConfig(new ConfigFiles(), configFile, { ipVersion: options.ipVersion });
    policy = loaded.policy;
    for (const diagnostic of loaded.diagnostics.inReadingOrder()) {
      findings.push(toFinding(diagnostic));
      if (diagnostic.severity === 'error' || strict || !quiet) print(formatDiagnostic(diagnostic));
    }
    if (loaded.diagnostics.errorCount >= Limits.errors) print([`Stopped after ${Limits.errors} errors.`]);
  } catch (error) {
    fail(configFile, describeError(error));
  }
  const errors = (): number => findings.filter(({ severity }) => severity === 'error').length;
  const isConfigBad = errors() > 0 || (strict && findings.length > 0);
  const counters = `${count(errors(), 'error')}, ${count(findings.length - errors(), 'warning')}`;
  if (isConfigBad || !quiet) print([`${configFile}: ${counters}.`]);
  if (isConfigBad) print(['Configuration file errors encountered -- exiting']);

  if (policy && !isConfigBad && leaseFile !== undefined) {
    const path = serverSettings(policy.globals, { leaseFile }).leaseFile;
    try {
      const { faults, summary } = checkLeaseFile(path, policy, options.ipVersion);
      for (const fault of faults) fail(path, fault);
      if (!quiet) print([summary]);
    } catch (error) {
      fail(path, `Can't open lease database ${path}: ${describeError(error)}`);
    }
  }
  const ok = !isConfigBad && errors() === 0;
  if (json) console.log(JSON.stringify({ ok, findings }, undefined, 2));
  return ok ? 0 : 1;
}

function checkLeaseFile(path: string, policy: Policy, ipVersion: 4 | 6): { faults: string[]; summary: string } {
  const contents = ipVersion === 6 ? new Contents6() : new Contents4();
  const { table } = contents;
  const fd = openSync(path, 'r');
  try {
    const { faults } = loadLeaseFile(fd, path, policy.options, Math.floor(Date.now() / 1000), contents);
    let active = 0;
    for (const { state } of table.all()) if (state === 'active') active++;
    return { faults, summary: `${path}: ${count(table.size, 'lease')}, ${active} active.` };
  } finally {
    closeSync(fd);
  }
}
