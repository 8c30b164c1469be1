import type { Question } from '../../services/admin/api/shapes.js';
import { type FlagSpec, type ParsedArguments, UsageError } from '../arguments.js';
import { integerFlag } from './command.js';

/** What `explain` and `probe` let a client say of itself. */
export const CLIENT_FLAGS: readonly FlagSpec[] = [
  { name: '--client-id', value: 'BYTES', help: 'option 61; BYTES is text, or hex as 01:02:03 or 0x010203' },
  { name: '--hostname', value: 'NAME', help: 'option 12' },
  { name: '--vendor-class', value: 'BYTES', help: 'option 60' },
  { name: '--user-class', value: 'BYTES', help: 'option 77' },
  { name: '--arch', value: 'NUMBER', help: 'option 93: 0 for BIOS, 7 for x64 UEFI' },
  { name: '--circuit-id', value: 'BYTES', help: 'in option 82' },
  { name: '--remote-id', value: 'BYTES', help: 'in option 82' },
  { name: '--requested', value: 'ADDRESS', help: 'option 50: the address that it asks for' },
  { name: '--request-list', value: 'OPTION,...', help: 'option 55: the options that it asks for (all)' },
  { name: '--option', value: 'OPTION=VALUE', help: 'any other option, by name or code; may be repeated' },
  { name: '--hardware-type', value: 'NUMBER', help: 'the ARP hardware type (1, Ethernet)' },
  { name: '--secs', value: 'SECONDS', help: 'for how long it has been trying (0)' },
];

export function clientFrom(args: ParsedArguments, mac: string): Question {
  const options = (args.flags.get('--option') ?? []).map((text) => {
    const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (name === undefined)
      throw new UsageError(`--option ${text}: write OPTION=VALUE, such as 93=00:07 or user-class=iPXE.`);
    return [name, value];
  });
  return {
    mac,
    clientId: args.get('--client-id'),
    hostname: args.get('--hostname'),
    vendorClass: args.get('--vendor-class'),
    userClass: args.get('--user-class'),
    architecture: integerFlag(args, '--arch'),
    circuitId: args.get('--circuit-id'),
    remoteId: args.get('--remote-id'),
    requestedAddress: args.get('--requested'),
    requestList: args.get('--request-list')?.split(/[, ]+/).filter(Boolean),
    options: Object.fromEntries(options),
    hardwareType: integerFlag(args, '--hardware-type'),
    secs: integerFlag(args, '--secs'),
  };
}
