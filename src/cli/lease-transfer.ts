import fs from 'node:fs';
import { endianness } from 'node:os';
import { pipeline } from 'node:stream/promises';
import { ConfigFiles } from '../config/config-files.js';
import { loadConfig } from '../config/load-config.js';
import { OptionRegistry } from '../language/option-registry.js';
import type { Contents } from '../leases/contents.js';
import type { LeaseRecord } from '../leases/record.js';
import { describeError } from '../linux/errors.js';
import { SCHEMA4 } from '../server/dhcp4/database.js';
import { SCHEMA6 } from '../server/dhcp6/database.js';
import type { StoreLog } from '../store/backend.js';
import { type LoadReport, loadLeaseFile } from '../store/file/load-lease-file.js';
import { openLeaseFile } from '../store/file/open-lease-file.js';
import { closeFile, Replacement, syncDirectoryOf } from '../store/file/replacement.js';
import type { Schema } from '../store/postgres/schema.js';
import { resolveTarget, type Target } from '../store/postgres/target.js';
import { mergeIntoDatabase, readDatabase } from '../store/postgres/transfer.js';
import type { Bytes } from '../wire/bytes.js';
import { type FlagSpec, formatHelp, parseArguments, UsageError } from './arguments.js';
import { STORE_FLAGS } from './dhcpd-flags.js';

const HELP: FlagSpec = { name: '--help', help: 'print this help' };
const DHCP6: FlagSpec = { name: '-6', help: 'the leases of DHCPv6' };
const CONFIG: FlagSpec = { name: '-cf', value: 'FILE', help: 'the config, if it defines agent options of its own' };
const COMMANDS = {
  import: { usage: 'dhcpctl-ts import [-6] --lease-store URL FILE', flags: [DHCP6, ...STORE_FLAGS, CONFIG, HELP] },
  export: { usage: 'dhcpctl-ts export [-6] --lease-store URL [FILE]', flags: [DHCP6, ...STORE_FLAGS, HELP] },
};
const PIECE_BYTES = 128 * 1024;

const log: StoreLog = (level, text) => {
  if (level === 'error') console.error(text);
};

/** `dhcpctl-ts import` and `export`. Resolves to the exit status. */
export async function runLeaseTransfer(command: 'import' | 'export', argv: readonly string[]): Promise<number> {
  const { usage, flags } = COMMANDS[command];
  const args = parseArguments(
    argv.map((argument) => (argument === '-' ? '' : argument)),
    flags,
    process.env,
  );
  if (args.has('--help')) {
    console.log(formatHelp(usage, flags));
    return 0;
  }
  const url = args.get('--lease-store');
  const [file, ...others] = args.operands;
  if (url === undefined && command === 'import')
    throw new UsageError(`Write ${usage}. For a CSV file of hosts, use import-hosts.`);
  if (url === undefined || others.length > 0 || (command === 'import' && file === undefined))
    throw new UsageError(`Write ${usage}.`);
  if (file?.includes('://')) throw new UsageError(`FILE must be a lease file. Write ${usage}.`);
  try {
    const target = resolveTarget(url, args.get('--lease-store-password-file'));
    for (const warning of target.warnings) console.error(warning);
    const schema: Schema = args.has('-6') ? SCHEMA6 : SCHEMA4;
    if (command === 'import') return await importFile(schema, target, file ?? '', args.get('-cf'));
    if (file !== undefined) await exportFile(schema, target, file);
    else await printLeases(schema, target);
    return 0;
  } catch (error) {
    console.error(`dhcpctl-ts: ${describeError(error)}`);
    return 1;
  }
}

async function optionsOf(configFile: string | undefined, ipVersion: 4 | 6): Promise<OptionRegistry> {
  if (configFile === undefined) return new OptionRegistry();
  const { policy, diagnostics } = await loadConfig(new ConfigFiles(), configFile, { ipVersion });
  if (diagnostics.errorCount > 0) throw new Error(`${configFile} has errors: dhcpd-ts -t shows them.`);
  return policy.options;
}

function readFile(path: string, options: OptionRegistry, contents: Contents<LeaseRecord>): LoadReport {
  let fd: number | undefined;
  try {
    fd = fs.openSync(path, 'r');
    return loadLeaseFile(fd, path, options, Math.floor(Date.now() / 1000), contents);
  } catch (error) {
    throw new Error(`Can't read ${path}: ${describeError(error)}.`);
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

async function importFile(schema: Schema, target: Target, path: string, configFile?: string): Promise<number> {
  const contents = schema.createContents();
  const ipVersion = schema === SCHEMA6 ? 6 : 4;
  const { faults, isOnlyTorn } = readFile(path, await optionsOf(configFile, ipVersion), contents);
  // The other protocol's leases are read as declarations.
  if (contents.table.size === 0 && [...contents.declarations.latest()].some(({ kind }) => /^(lease$|ia-)/.test(kind)))
    throw new Error(`${path} has the leases of ${ipVersion === 4 ? 'DHCPv6. Add -6' : 'DHCPv4. Leave out -6'}.`);
  for (const fault of faults) console.error(fault);
  const { leases, declarations, conflicts, duidOf } = await mergeIntoDatabase(schema, target, contents, log);
  for (const lease of conflicts)
    console.error(`Not imported: ${schema.describe(lease)}, since the database has leased it to another client.`);
  if (duidOf)
    console.error(
      `The server DUIDs differ. The ${duidOf}'s is kept, and clients that know the other move to it when they rebind.`,
    );
  console.log(
    `Imported ${leases} of ${contents.table.size} leases and ${declarations} declarations into ${target.name}.`,
  );
  return conflicts.length > 0 || (faults.length > 0 && !isOnlyTorn) ? 1 : 0;
}

function* leaseFileText(schema: Schema, contents: Contents<LeaseRecord>): Generator<Bytes> {
  let text = '# The leases of a DHCP server, in the format of dhcpd.leases(5). Exported by dhcpctl-ts.\n\n';
  text += `authoring-byte-order ${endianness() === 'LE' ? 'little' : 'big'}-endian;\n\n`;
  for (const declaration of contents.declarations.all()) text += declaration.text;
  for (const record of schema.toExport(contents)) {
    text += record;
    if (text.length < PIECE_BYTES) continue;
    yield text;
    text = '';
  }
  yield text;
}

const printLeases = async (schema: Schema, target: Target): Promise<void> =>
  pipeline(leaseFileText(schema, await readDatabase(schema, target, log)), process.stdout.setDefaultEncoding('latin1'));

/** As a server rewrites its file: under its lock, whole or not at all, and with the old one kept as `FILE~`. */
async function exportFile(schema: Schema, target: Target, path: string): Promise<void> {
  if (fs.statSync(path, { throwIfNoEntry: false })?.isFile() === false)
    throw new Error(`${path} is not a file. Leave it out to write to standard output.`);
  const contents = await readDatabase(schema, target, log);
  const old = openLeaseFile(path, undefined, log);
  let replacement: Replacement | undefined;
  try {
    const realPath = fs.realpathSync(path);
    replacement = await Replacement.create(realPath, fs.fstatSync(old));
    for (const piece of leaseFileText(schema, contents)) await replacement.append(piece);
    await replacement.sync();
    if (fs.fstatSync(old).size > 0) await replacement.backUpTarget();
    await replacement.takePlace();
    await syncDirectoryOf(realPath);
  } catch (error) {
    await replacement?.abandon();
    throw new Error(`Can't write ${path}: ${describeError(error)}.`);
  } finally {
    await closeFile(old);
  }
  await closeFile(replacement.fd);
  console.log(`Exported ${contents.table.size} leases to ${path}.`);
}
