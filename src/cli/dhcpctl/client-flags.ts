import type { Question } from '../../inspect/shapes.js';
import { type FlagSpec, type ParsedArguments, UsageError } from '../arguments.js';
import { integerFlag } from './command.js';

/** A flag, the field of the question that it fills, its value and its help. */
const FIELDS: readonly (readonly [string, keyof Question, string, string])[] = [
  ['--mac', 'mac', 'MAC', "the client's hardware address"],
  ['--duid', 'duid', 'DUID', "with -6: the client's DUID (a DUID-LL of the hardware address)"],
  ['--ia', 'ias', 'IA,...', 'with -6: what it asks for, as na, ta or pd, or with an IAID and a hint as pd:7=::/56'],
  ['--client-id', 'clientId', 'BYTES', 'option 61; BYTES is text, or hex as 01:02:03 or 0x010203'],
  ['--hostname', 'hostname', 'NAME', 'option 12, or 39 with -6'],
  ['--vendor-class', 'vendorClass', 'BYTES', 'option 60, or 16 with -6, where ENTERPRISE,BYTES gives the enterprise'],
  ['--user-class', 'userClass', 'BYTES', 'option 77, or 15 with -6'],
  ['--arch', 'architecture', 'NUMBER', 'option 93, or 61 with -6: 0 for BIOS, 7 for x64 UEFI'],
  ['--circuit-id', 'circuitId', 'BYTES', 'in option 82'],
  ['--interface-id', 'interfaceId', 'BYTES', "with -6: the relay's option 18"],
  ['--remote-id', 'remoteId', 'BYTES', "in option 82, or with -6 the whole of the relay's option 37"],
  ['--relay-option', 'relayOptions', 'OPTION=VALUE', "with -6: any other of the relay's, or 2:OPTION of the second"],
  ['--requested', 'requestedAddress', 'ADDRESS', 'the address that it asks for, or with -6 a prefix'],
  ['--request-list', 'requestList', 'OPTION,...', 'the options that it asks for (all)'],
  ['--option', 'options', 'OPTION=VALUE', 'any other option, by name or code; may be repeated'],
  ['--hardware-type', 'hardwareType', 'NUMBER', 'the ARP hardware type (1, Ethernet)'],
  ['--secs', 'secs', 'SECONDS', 'for how long it has been trying (0)'],
];

/** What `explain` and `probe` let a client say of itself. */
export const CLIENT_FLAGS: readonly FlagSpec[] = FIELDS.map(([name, , value, help]) => ({ name, value, help }));

function optionFrom(flag: string, text: string): string[] {
  const parts = /^([^=]+)=(.*)$/s.exec(text);
  if (!parts) throw new UsageError(`${flag} ${text}: write OPTION=VALUE, such as 93=00:07 or user-class=iPXE.`);
  return parts.slice(1);
}

export function clientFrom(args: ParsedArguments): Question {
  const read = (flag: string, kind: string) => {
    const values = args.flags.get(flag);
    if (!values) return undefined;
    if (kind === 'OPTION=VALUE') return Object.fromEntries(values.map((text) => optionFrom(flag, text)));
    if (kind.endsWith(',...')) return values.join().split(/[, ]+/).filter(Boolean);
    return kind === 'NUMBER' || kind === 'SECONDS' ? integerFlag(args, flag) : args.get(flag);
  };
  return Object.fromEntries(FIELDS.map(([flag, field, kind]) => [field, read(flag, kind)]));
}
