import type { Message } from '../../../dhcp4/packet/message.js';
import { messageTypeName, SERVER_PORT } from '../../../dhcp4/packet/message.js';
import { addressFrom } from '../../../inspect/dhcp4/addresses.js';
import { discoverFrom } from '../../../inspect/dhcp4/question.js';
import { optionText, readable } from '../../../inspect/text.js';
import { OptionRegistry } from '../../../language/option-registry.js';
import { formatAddress } from '../../../wire/address.js';
import { colonHex, uint16, uint32 } from '../../../wire/bytes.js';
import { Code } from '../../../wire/option-codes.js';
import { formatTable } from '../table.js';

import type { Answer } from './datagrams.js';
import { DhcpClient, typeOf } from './dhcp-client.js';
import type { Probe, ProbeResult } from './probe.js';

const LARGEST_DATAGRAM = 1500;

function show({ from, milliseconds, message }: Answer<Message>, { dhcp }: OptionRegistry) {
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

export async function probe({ question, server, device, port = SERVER_PORT, timeoutMs }: Probe): Promise<ProbeResult> {
  const registry = new OptionRegistry();
  const discover = discoverFrom(question, registry);
  if (question.via !== undefined) discover.options.set(Code.subnetSelection, uint32(addressFrom(question.via)));
  if (!discover.options.has(Code.maxMessageSize)) discover.options.set(Code.maxMessageSize, uint16(LARGEST_DATAGRAM));
  const client = await (server ? DhcpClient.toServer(addressFrom(server), port) : DhcpClient.onInterface(device, port));
  const answers = await client.ask(discover, timeoutMs, server ? 1 : undefined).finally(() => client.close());
  const offers = answers.map((answer) => show(answer, registry));
  return { offers, texts: offers.map(format), usesOwnPort: client.usesOwnPort };
}
