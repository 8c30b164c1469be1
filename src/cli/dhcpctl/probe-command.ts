import { lookup } from 'node:dns/promises';
import { parsePort, UsageError } from '../arguments.js';
import { CLIENT_FLAGS, clientFrom } from './client-flags.js';
import { type Command, Failure, IP_VERSION_FLAGS, ipVersionOf, JSON_FLAG, present } from './command.js';

/** The same each time, so that repeated probes hold one address and no more. */
const PROBE_MAC = '02:00:5e:00:53:ff';
const DEFAULT_SECONDS = 3;

async function addressOf(name: string, ipVersion: 4 | 6): Promise<string> {
  const found = await lookup(name, ipVersion).catch(() => undefined);
  if (!found) throw new Failure(`${name}: no such host.`);
  if (found.family !== ipVersion) throw new Failure(`${name} is not an IPv${ipVersion} address.`);
  return found.address;
}

export const PROBE: Command = {
  summary: 'ask any DHCP server for an offer and print it; no lease is taken',
  operands: ['[SERVER]'],
  flags: [
    { name: '-i', value: 'INTERFACE', help: 'ask all servers there, in place of asking SERVER as a relay agent' },
    { name: '-p', value: 'PORT', help: "the server's port (67, or 547 with -6)" },
    { name: '--via', value: 'ADDRESS', help: 'ask for the subnet that holds this address' },
    { name: '--timeout', value: 'SECONDS', help: `how long to wait (${DEFAULT_SECONDS})` },
    ...CLIENT_FLAGS,
    ...IP_VERSION_FLAGS,
    JSON_FLAG,
  ],
  async run(args) {
    const ipVersion = ipVersionOf(args);
    const seconds = Number(args.get('--timeout') ?? DEFAULT_SECONDS);
    if (!(seconds > 0 && seconds <= 3600)) throw new UsageError('--timeout takes up to 3600 seconds.');
    const [name, device = ''] = [args.operands[0], args.get('-i')];
    if (Boolean(name) === Boolean(device))
      throw new UsageError('Write: dhcpctl-ts probe SERVER, or dhcpctl-ts probe -i INTERFACE');
    const client = clientFrom(args);
    const { probe } = await (ipVersion === 6 ? import('./probe/probe6.js') : import('./probe/probe4.js'));
    const { offers, texts, usesOwnPort } = await probe({
      question: { ...client, mac: client.mac ?? (client.duid ? undefined : PROBE_MAC), via: args.get('--via') },
      server: name && (await addressOf(name, ipVersion)),
      device,
      port: parsePort('-p', args.get('-p')),
      timeoutMs: seconds * 1000,
    });
    const advice = usesOwnPort
      ? ' The relay port was not free to this user, so only a server that knows RFC 8357 could answer. Try as root.'
      : '';
    await present(args, offers, () => texts.join('\n\n') || `No answer in ${seconds} seconds.${advice}`);
    return offers.length > 0 ? 0 : 1;
  },
};
