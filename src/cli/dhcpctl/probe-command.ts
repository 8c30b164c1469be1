import { lookup } from 'node:dns/promises';
import { messageTypeName, SERVER_PORT } from '../../dhcp4/packet/message.js';
import { addressFrom } from '../../inspect/dhcp4/addresses.js';
import { discoverFrom } from '../../inspect/dhcp4/question.js';
import { optionText, readable } from '../../inspect/text.js';
import { OptionRegistry } from '../../language/option-registry.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex, uint16, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { type ParsedArguments, parsePort, UsageError } from '../arguments.js';
import { CLIENT_FLAGS, clientFrom } from './client-flags.js';
import { type Command, Failure, JSON_FLAG, present } from './command.js';
import { type Answer, DhcpClient, typeOf } from './dhcp-client.js';
import { formatTable } from './table.js';

/** The same each time, so that repeated probes hold one address and no more. */
const PROBE_MAC = '02:00:5e:00:53:ff';
const DEFAULT_SECONDS = 3;
const LARGEST_DATAGRAM = 1500;

function show({ from, milliseconds, message }: Answer, { dhcp }: OptionRegistry) {
  return {
    type: messageTypeName(typeOf(message)),
    from,
    milliseconds: Math.round(milliseconds),
    address: formatAddress(message.yiaddr),
    nextServer: message.siaddr ? formatAddress(message.siaddr) : null,
    serverName: readable(message.sname) || null,
    filename: readable(message.file) || null,
    options: [...message.options].map(([code, data]) => {
      const option = dhcp.byCode.get(code);
      return { code, name: option?.name ?? `unknown-${code}`, value: optionText(option, data), hex: colonHex(data) };
    }),
  };
}

function format(offer: ReturnType<typeof show>): string {
  const header = Object.entries({
    'next-server': offer.nextServer,
    'server-name': offer.serverName,
    filename: offer.filename,
  });
  const rows = [
    ...header.filter(([, value]) => value).map((cells) => ['', ...cells]),
    ...offer.options.map(({ code, name, value }) => [code, name, value]),
  ];
  return `${offer.type} of ${offer.address} from ${offer.from}, after ${offer.milliseconds} ms\n${formatTable(rows, '  ')}`;
}

async function clientFor(args: ParsedArguments): Promise<DhcpClient> {
  const [server] = args.operands;
  const device = args.get('-i');
  const port = parsePort('-p', args.get('-p')) ?? SERVER_PORT;
  if (device && server === undefined) return DhcpClient.onInterface(device, port);
  if (device || server === undefined)
    throw new UsageError('Write: dhcpctl-ts probe SERVER, or dhcpctl-ts probe -i INTERFACE');
  const { address } = await lookup(server, 4).catch(() => {
    throw new Failure(`${server}: no such host.`);
  });
  return DhcpClient.toServer(addressFrom(address), port);
}

export const PROBE: Command = {
  summary: 'ask any DHCP server for an offer and print it; no lease is taken',
  operands: ['[SERVER]'],
  flags: [
    { name: '-i', value: 'INTERFACE', help: 'broadcast there, in place of asking SERVER as a relay agent' },
    { name: '-p', value: 'PORT', help: "the server's port (67)" },
    { name: '--via', value: 'ADDRESS', help: 'ask for the subnet that holds this address (option 118)' },
    { name: '--timeout', value: 'SECONDS', help: `how long to wait (${DEFAULT_SECONDS})` },
    { name: '--mac', value: 'MAC', help: `the client's hardware address (${PROBE_MAC})` },
    ...CLIENT_FLAGS,
    JSON_FLAG,
  ],
  async run(args) {
    const seconds = Number(args.get('--timeout') ?? DEFAULT_SECONDS);
    if (!(seconds > 0 && seconds <= 3600)) throw new UsageError('--timeout takes up to 3600 seconds.');
    const registry = new OptionRegistry();
    const discover = discoverFrom(clientFrom(args, args.get('--mac') ?? PROBE_MAC), registry);
    const via = args.get('--via');
    if (via !== undefined) discover.options.set(Code.subnetSelection, uint32(addressFrom(via)));
    if (!discover.options.has(Code.maxMessageSize)) discover.options.set(Code.maxMessageSize, uint16(LARGEST_DATAGRAM));
    const client = await clientFor(args);
    const answers = await client
      .ask(discover, seconds * 1000, args.has('-i') ? undefined : 1)
      .finally(() => client.close());
    const advice = client.usesOwnPort
      ? ' The relay port was not free to this user, so only a server that knows RFC 8357 could answer. Try as root.'
      : '';
    await present(
      args,
      answers.map((answer) => show(answer, registry)),
      (offers) => offers.map(format).join('\n\n') || `No answer in ${seconds} seconds.${advice}`,
    );
    return answers.length > 0 ? 0 : 1;
  },
};
