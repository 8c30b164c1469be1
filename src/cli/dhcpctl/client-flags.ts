import type { Question } from '../../inspect/shapes.js';
import { type FlagSpec, type ParsedArguments, UsageError } from '../arguments.js';
import { integerFlag } from './command.js';

/** A flag, the field of the question that it fills, its value and its help. */
const FIELDS: readonly (readonly [string, keyof Question, string, string])[] = [
  ['--client-id', 'clientId', 'BYTES', 'option 61; BYTES is text, or hex as 01:02:03 or 0x010203'],
  ['--hostname', 'hostname', 'NAME', 'option 12'],
  ['--vendor-class', 'vendorClass', 'BYTES', 'option 60'],
  ['--user-class', 'userClass', 'BYTES', 'option 77'],
  ['--arch', 'architecture', 'NUMBER', 'option 93: 0 for BIOS, 7 for x64 UEFI'],
  ['--circuit-id', 'circuitId', 'BYTES', 'in option 82'],
  ['--remote-id', 'remoteId', 'BYTES', 'in option 82'],
  ['--requested', 'requestedAddress', 'ADDRESS', 'option 50: the address that it asks for'],
  ['--request-list', 'requestList', 'OPTION,...', 'option 55: the options that it asks for (all)'],
  ['--option', 'options', 'OPTION=VALUE', 'any other option, by name or code; may be repeated'],
  ['--hardware-type', 'hardwareType', 'NUMBER', 'the ARP hardware type (1, Ethernet)'],
  ['--secs', 'secs', 'SECONDS', 'for how long it has been trying (0)'],
];

/** What `explain` and `probe` let a client say of itself. */
export const CLIENT_FLAGS: readonly FlagSpec[] = FIELDS.map(([name, , value, help]) => ({ name, value, help }));

function optionFrom(text: string): string[] {
  const parts = /^([^=]+)=(.*)$/s.exec(text);
  if (!parts) throw new UsageError(`--option ${text}: write OPTION=VALUE, such as 93=00:07 or user-class=iPXE.`);
  return parts.slice(1);
}

export function clientFrom(args: ParsedArguments, mac: string): Question {
  const read = (flag: string, kind: string) => {
    if (kind === 'OPTION=VALUE') return Object.fromEntries((args.flags.get(flag) ?? []).map(optionFrom));
    if (kind.endsWith(',...')) return args.get(flag)?.split(/[, ]+/).filter(Boolean);
    return kind === 'NUMBER' || kind === 'SECONDS' ? integerFlag(args, flag) : args.get(flag);
  };
  return { mac, ...Object.fromEntries(FIELDS.map(([flag, field, kind]) => [field, read(flag, kind)])) };
}
