import { closeSync, existsSync, openSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { ConfigFiles } from '../../config/config-files.js';
import { loadConfig } from '../../config/load-config.js';
import { applyStoredObjects } from '../../config/stored-objects.js';
import type { Family } from '../../engine/family.js';
import { reservationsIn } from '../../engine/stored/reservations.js';
import type { Comparison } from '../../inspect/comparison.js';
import type { Inspector, View } from '../../inspect/inspector.js';
import { plainText } from '../../inspect/text.js';
import { formatDiagnostic } from '../../language/diagnostics.js';
import type { IpVersion } from '../../language/option-registry.js';
import { finish } from '../../language/work.js';
import type { Contents } from '../../leases/contents.js';
import type { LeaseRecord } from '../../leases/record.js';
import { describeError } from '../../linux/errors.js';
import type { Environment } from '../../policy/evaluation.js';
import type { Host, Policy } from '../../policy/model.js';
import { atMost, NameCache } from '../../server/name-cache.js';
import type { ContentsOf } from '../../server/protocol-module.js';
import { serverSettings } from '../../server/settings.js';
import { type Past, type Readers, readersOf } from '../../services/admin/readers.js';
import { loadLeaseFile } from '../../store/file/load-lease-file.js';
import { defaultPaths } from '../dhcpd-flags.js';
import { Failure } from './command.js';

const NAME_TIMEOUT_MS = 5000;

/** The names of this machine's interfaces, each with its addresses. */
type Interfaces = readonly (readonly [name: string, addresses: readonly string[]])[];

/** What it takes to answer from one protocol's files. */
interface FileProtocol<F extends Family> {
  readonly inspector: Inspector<F>;
  createContents(policy: Policy): ContentsOf<F>;
  createContext(policy: Policy, contents: ContentsOf<F>, environment: Environment): F['context'];
  /** Those that the config has a subnet for. */
  links(policy: Policy, interfaces: Interfaces): F['request']['link'][];
  /** Whether ISC dhcpd would not honour this reservation in full. */
  isAtRisk(policy: Policy, host: Host): boolean;
  compareConfigs(before: View<F>, after: View<F>): Comparison;
}

export async function loadPolicy(configFile: string, ipVersion: IpVersion): Promise<Policy> {
  let faults: string[];
  try {
    const { policy, diagnostics } = await loadConfig(new ConfigFiles(), configFile, { ipVersion });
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
export async function leaseFileNamedIn(configFile: string, ipVersion: IpVersion): Promise<string | undefined> {
  try {
    return namedLeaseFile((await loadConfig(new ConfigFiles(), configFile, { ipVersion })).policy);
  } catch {
    return undefined;
  }
}

export const leaseFileOf = (policy: Policy, leaseFile: string | undefined): string =>
  leaseFile ?? namedLeaseFile(policy) ?? defaultPaths(policy.options.ipVersion).leases;

/** Fills `contents`, and adds the stored hosts to the policy. Returns what was wrong with the file. */
export function readLeases(
  policy: Policy,
  contents: Contents<LeaseRecord>,
  leaseFile: string | undefined,
  now: number,
): string[] {
  const path = leaseFileOf(policy, leaseFile);
  const faults: string[] = [];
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
  return faults;
}

export async function resolveNames(policy: Policy): Promise<Environment> {
  const environment = new NameCache({ write() {}, flush() {} });
  await atMost(NAME_TIMEOUT_MS, environment.learn(policy.hostNames.keys()));
  return environment;
}

/** What a daemon would hold if it started now. It takes no lock, and writes nothing. */
async function openFiles<F extends Family>(
  protocol: FileProtocol<F>,
  configFile: string,
  leaseFile: string | undefined,
  isQuiet = false,
): Promise<View<F>> {
  const { inspector } = protocol;
  const policy = await loadPolicy(configFile, inspector.ipVersion);
  const contents = protocol.createContents(policy);
  const { table } = contents;
  const now = Math.floor(Date.now() / 1000);
  const faults = readLeases(policy, contents, leaseFile, now);
  if (!isQuiet) for (const fault of faults) console.error(plainText(fault));

  const context = protocol.createContext(policy, contents, await resolveNames(policy));
  for (let due = table.nextDue(now); due; due = table.nextDue(now)) {
    const { changes } = inspector.decideExpiry(context, due, now);
    if (changes.length === 0) break;
    for (const { lease } of changes) table.put(lease);
  }
  const interfaces = (): Interfaces =>
    Object.entries(networkInterfaces()).map(([name, entries = []]) => [name, entries.map(({ address }) => address)]);
  return { context, table, now: () => now, links: () => protocol.links(policy, interfaces()) };
}

export const answeringFromFiles = <F extends Family>(protocol: FileProtocol<F>) => ({
  async readers(configFile: string, leaseFile: string | undefined, past?: Past): Promise<Readers> {
    return readersOf(protocol.inspector, await openFiles(protocol, configFile, leaseFile), past);
  },

  /** The hosts in the lease file that ISC dhcpd would not honour in full. */
  async reservationsAtRisk(configFile: string, leaseFile: string): Promise<Host[]> {
    const policy = await loadPolicy(configFile, protocol.inspector.ipVersion);
    const contents = protocol.createContents(policy);
    readLeases(policy, contents, leaseFile, Math.floor(Date.now() / 1000));
    return [...reservationsIn(policy, contents.declarations)].filter((host) => protocol.isAtRisk(policy, host));
  },

  async compare(oldConfig: string, newConfig: string, leaseFile: string | undefined): Promise<Comparison> {
    const before = await openFiles(protocol, oldConfig, leaseFile);
    const sameLeases = leaseFile ?? (await leaseFileNamedIn(oldConfig, protocol.inspector.ipVersion));
    const after = await openFiles(protocol, newConfig, sameLeases, true);
    return protocol.compareConfigs(before, { ...after, now: before.now });
  },
});
