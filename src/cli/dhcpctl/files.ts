import { closeSync, existsSync, openSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { ConfigFiles } from '../../config/config-files.js';
import { loadConfig } from '../../config/load-config.js';
import { applyStoredObjects } from '../../config/stored-objects.js';
import type { Link } from '../../dhcp4/decision.js';
import { decideExpiry } from '../../dhcp4/engine.js';
import { Contents4 } from '../../dhcp4/leases/contents.js';
import { plainText } from '../../inspect/text.js';
import type { View } from '../../inspect/view.js';
import { formatDiagnostic } from '../../language/diagnostics.js';
import { finish } from '../../language/work.js';
import { describeError } from '../../linux/errors.js';
import type { Policy } from '../../policy/model.js';
import { atMost, NameCache } from '../../server/name-cache.js';
import { serverSettings } from '../../server/settings.js';
import { loadLeaseFile } from '../../store/file/load-lease-file.js';
import { parseAddress } from '../../wire/address.js';
import { DEFAULT_PATHS } from '../dhcpd-flags.js';
import { Failure } from './command.js';

const NAME_TIMEOUT_MS = 5000;

async function loadPolicy(configFile: string): Promise<Policy> {
  let faults: string[];
  try {
    const { policy, diagnostics } = await loadConfig(new ConfigFiles(), configFile);
    if (diagnostics.errorCount === 0) return policy;
    const errors = diagnostics.inReadingOrder().filter(({ severity }) => severity === 'error');
    faults = [
      `${configFile} has errors:`,
      ...errors.flatMap(formatDiagnostic).map((line) => line.replaceAll('\t', ' ')),
    ];
  } catch (error) {
    faults = [describeError(error)];
  }
  throw new Failure(faults.join('\n'));
}

const namedLeaseFile = ({ globals }: Policy): string | undefined =>
  serverSettings(globals, { leaseFile: '' }).leaseFile || undefined;

/** The config's `lease-file-name`, even if it has errors elsewhere. */
export async function leaseFileNamedIn(configFile: string): Promise<string | undefined> {
  try {
    return namedLeaseFile((await loadConfig(new ConfigFiles(), configFile)).policy);
  } catch {
    return undefined;
  }
}

/** This machine's interfaces that the config has a subnet for. */
function linksFor(policy: Policy): Link[] {
  return Object.entries(networkInterfaces()).flatMap(([name, entries = []]) => {
    const addresses = entries.flatMap(({ address }) => parseAddress(address) ?? []);
    const network =
      policy.interfaces.get(name) ?? addresses.map((each) => policy.subnets.find(each)?.network).find(Boolean);
    return network && addresses[0] ? [{ name, address: addresses[0], network }] : [];
  });
}

/** What a daemon would hold if it started now. It takes no lock, and writes nothing. */
export async function openFiles(configFile: string, leaseFile: string | undefined, isQuiet = false): Promise<View> {
  const policy = await loadPolicy(configFile);
  const contents = new Contents4();
  const { table } = contents;
  const now = Math.floor(Date.now() / 1000);
  const path = leaseFile ?? namedLeaseFile(policy) ?? DEFAULT_PATHS.leases;
  const faults: string[] = [];
  table.setPools(policy.pools);
  if (leaseFile !== undefined || existsSync(path)) {
    try {
      const fd = openSync(path, 'r');
      const report = loadLeaseFile(fd, path, policy.options, now, contents);
      closeSync(fd);
      // A daemon may be in the middle of a write.
      if (!report.isOnlyTorn) faults.push(...report.faults);
    } catch (error) {
      throw new Failure(`Can't open lease database ${path}: ${describeError(error)}.`);
    }
  } else faults.push(`There is no ${path}, so no lease is known. Name a lease file with -lf.`);
  faults.push(...finish(applyStoredObjects(policy, contents.declarations)));
  if (!isQuiet) for (const fault of faults) console.error(plainText(fault));

  const environment = new NameCache({ write() {}, flush() {} });
  await atMost(NAME_TIMEOUT_MS, environment.learn(policy.hostNames.keys()));
  const context = { policy, leases: table, environment };
  for (let due = table.nextDue(now); due; due = table.nextDue(now)) {
    const { changes } = decideExpiry(context, due, now);
    if (changes.length === 0) break;
    for (const { lease } of changes) table.put(lease);
  }
  return { context, table, now: () => now, links: () => linksFor(policy) };
}
