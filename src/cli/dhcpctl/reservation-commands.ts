import { readFileSync } from 'node:fs';

import type { ImportPlan, ImportRow } from '../../inspect/reservations/shapes.js';
import type { Host } from '../../inspect/shapes.js';
import { MAX_IMPORT_BYTES } from '../../inspect/terms.js';
import { plainText } from '../../inspect/text.js';
import { describeError } from '../../linux/errors.js';
import { type FlagSpec, type ParsedArguments, UsageError } from '../arguments.js';
import { type Command, Failure, present, SOURCE_FLAGS } from './command.js';
import { daemonOf, withProtocol } from './source.js';
import { counted, formatTable } from './table.js';

const DEVICE_FLAGS: readonly FlagSpec[] = [
  { name: '--mac', value: 'MAC', help: "the device's hardware address" },
  { name: '--duid', value: 'DUID', help: "the device's DUID, for DHCPv6" },
  { name: '--client-id', value: 'BYTES', help: 'without -6: option 61, as text or as hex' },
];

const deviceIn = (args: ParsedArguments) => ({
  mac: args.get('--mac'),
  duid: args.get('--duid'),
  clientId: args.get('--client-id'),
});

const lines = (...all: string[]): string => all.map(plainText).join('\n');

const describe = ({ name, mac, duid, clientId, fixedAddresses }: Host): string =>
  `${fixedAddresses.join(' and ') || 'no address'} for ${duid ?? mac ?? clientId}, as host ${name}`;

const MAC = /^[\da-f]{1,2}([:-][\da-f]{1,2}){5}$|^[\da-f]{4}([.-][\da-f]{4}){2}$/i;

export const RESERVE: Command = {
  summary: 'keep an address for one device, with no change to the config',
  operands: ['[MAC]', '[ADDRESS]'],
  flags: [
    ...DEVICE_FLAGS,
    {
      name: '--address',
      value: 'ADDRESS',
      help: 'the address (what the device has now); alone, for whoever has it now',
    },
    { name: '--prefix', value: 'PREFIX', help: 'an IPv6 prefix to delegate, as ADDRESS/LENGTH' },
    { name: '--name', value: 'NAME', help: "the host's name (the lease's, or one made of the address)" },
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const [mac, second] = [...args.operands.filter((word) => MAC.test(word)), ...(args.flags.get('--mac') ?? [])];
    if (second !== undefined) throw new UsageError('Give one hardware address.');
    const addresses = [...args.operands.filter((word) => !MAC.test(word)), ...(args.flags.get('--address') ?? [])];
    const wish = {
      ...deviceIn(args),
      mac,
      address: addresses.join(' ') || undefined,
      prefix: args.flags.get('--prefix')?.join(' '),
      name: args.get('--name'),
    };
    const daemon = await daemonOf(await withProtocol(args, addresses[0] ?? args.get('--prefix') ?? ''));
    return present(args, await daemon.ask('reserve', wish), ({ action, host, notes }) =>
      lines(`${action === 'unchanged' ? 'Already reserved:' : 'Reserved'} ${describe(host)}.`, ...notes),
    );
  },
};

function keyIn(operand: string | undefined): { name?: string; mac?: string; address?: string } {
  if (operand === undefined) return {};
  if (MAC.test(operand)) return { mac: operand };
  return /^\d+(\.\d+){3}$|:.*:/.test(operand) ? { address: operand } : { name: operand };
}

export const UNRESERVE: Command = {
  summary: 'remove a reservation',
  operands: ['[NAME|ADDRESS|MAC]'],
  flags: [
    { name: '--name', value: 'NAME', help: "the host's name" },
    ...DEVICE_FLAGS,
    { name: '--address', value: 'ADDRESS', help: 'the reserved address' },
    { name: '--prefix', value: 'PREFIX', help: 'the reserved prefix' },
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const flagged = {
      ...deviceIn(args),
      name: args.get('--name'),
      address: args.get('--address') ?? args.get('--prefix'),
    };
    const named = keyIn(args.operands[0]);
    const twice = (['name', 'mac', 'address'] as const).find((field) => named[field] && flagged[field]);
    if (twice) throw new UsageError(`Give the ${twice} once.`);
    const key = { ...flagged, ...named };
    const daemon = await daemonOf(await withProtocol(args, key.address ?? ''));
    return present(args, await daemon.ask('unreserve', key), ({ host, notes }) =>
      lines(...(host ? [`Unreserved ${describe(host)}.`] : []), ...notes),
    );
  },
};

function contentOf(path: string): Buffer {
  try {
    const content = readFileSync(path);
    if (content.length <= MAX_IMPORT_BYTES) return content;
    throw new Error(`it is larger than ${MAX_IMPORT_BYTES >> 20} MB, so split it`);
  } catch (error) {
    throw new Failure(`Can't read ${path}: ${describeError(error)}.`);
  }
}

function showPlan({ applied, added, unchanged, refused, rows, notes }: ImportPlan): string {
  const changes = refused > 0 ? [] : rows.filter(({ action }) => action !== 'unchanged');
  const cells = (row: ImportRow) => [
    row.line,
    row.action,
    row.name,
    row.mac ?? row.duid,
    row.fixedAddresses.join(', '),
  ];
  const table =
    changes.length > 0
      ? [formatTable([['LINE', 'ACTION', 'NAME', 'DEVICE', 'ADDRESS'], ...changes.map(cells)]), '']
      : [];
  const remarks = rows.flatMap(({ line, problem, notes: own }) =>
    (problem ? [problem] : refused > 0 ? [] : own).map((text) => `Line ${line}: ${text}`),
  );
  const counts = `${counted(added, 'host')} ${applied ? 'added' : 'to add'}, ${unchanged} unchanged`;
  const next = applied || added === 0 ? '' : ' Nothing is changed until you add --apply.';
  const outcome =
    refused > 0 ? `${counts}, ${refused} refused. Nothing is changed while any row is refused.` : `${counts}.${next}`;
  return [...table, lines(...remarks, ...notes, outcome)].join('\n');
}

export const IMPORT_HOSTS: Command = {
  summary: 'show what a CSV file would reserve, and with --apply reserve all of it or none',
  operands: ['FILE'],
  flags: [{ name: '--apply', help: 'make the reservations' }, ...SOURCE_FLAGS],
  async run(args) {
    const base64 = contentOf(args.operands[0] ?? '').toString('base64');
    const plan = await (await daemonOf(args)).ask('importHosts', { base64, apply: args.has('--apply') });
    await present(args, plan, showPlan);
    return plan.refused > 0 ? 1 : 0;
  },
};
