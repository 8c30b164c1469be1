import fs from 'node:fs';
import { decodePacket } from '../../src/dhcp6/packet/decode.js';
import { encodeMessage } from '../../src/dhcp6/packet/encode.js';
import { decodeIa, iaOption, iaTypeOf } from '../../src/dhcp6/packet/ia.js';
import { MessageType } from '../../src/dhcp6/packet/message-types.js';
import { Code } from '../../src/dhcp6/packet/option-codes.js';
import { findOption, type Option } from '../../src/dhcp6/packet/options.js';
import { readLeaseFile6 } from '../../src/index.js';
import { formatAddress6, formatPrefix6, parseAddress6 } from '../../src/wire/address6.js';
import { uint16 } from '../../src/wire/bytes.js';
import { DHCPD, type Host, type Lab, READY, until } from './lab.js';
import { cable6, indexOf, listener6 } from './lab6.js';
import { relayed6 } from './messages6.js';

export const [ADDRESS, PREFIX] = ['2001:db8:1::100', '2001:db8:100::/56'];
const ONE_OF_EACH = `range6 ${ADDRESS}/128; prefix6 2001:db8:100:: 2001:db8:100:: /56;`;

export const config6 = (extra = '', ranges = ONE_OF_EACH) =>
  `dhcp-cache-threshold 0; ${extra}\nsubnet6 2001:db8:1::/64 { ${ranges} }\n`;

export const duidOf = (n: number) => `\0\x03\0\x01\x02\0\0\0${uint16(n)}`;

/** Starts a DHCPv6 server on the lab's `NAME.conf` and `NAME.leases`, and waits until it serves. */
export async function dhcpd6(
  lab: Lab,
  host: Host,
  { name = 'dhcpd6', config = undefined, program = DHCPD, args = ['s0'], env = {} } = {},
) {
  if (config !== undefined) lab.write(`${name}.conf`, config);
  fs.appendFileSync(lab.path(`${name}.leases`), '');
  const files = ['-cf', lab.path(`${name}.conf`), '-lf', lab.path(`${name}.leases`)];
  const server = host.start([...program, '-6', '-d', '--no-pid', ...files, ...args], { env });
  await server.waitFor(READY);
  return server;
}

/** The leases in force, as `ADDRESS/LENGTH of CLIENT`. */
export async function activeLeases6(lab: Lab, name = 'dhcpd6') {
  const { leases } = await readLeaseFile6(lab.path(`${name}.leases`));
  const clientOf = (duid: string) => Number.parseInt(duid.slice(-5).replace(':', ''), 16);
  return leases
    .filter(({ state }) => state === 'active')
    .map(({ address, prefixLength, duid }) => `${address}/${prefixLength} of ${clientOf(duid)}`);
}

interface Asking {
  /** The IAs. By default, those that the client was last given, or else an empty IA_NA and IA_PD. */
  ias?: Option[];
  options?: Option[];
  /** Unicast to this address, as a relay agent on the server's link would. */
  relayTo?: string;
  port?: number;
  patienceMs?: number;
}

export const emptyIa = (type: 'na' | 'ta' | 'pd', iaid = 1) =>
  iaOption({ type, iaid, t1: 0, t2: 0, leases: [], options: [] });

/** Scripted clients on one interface, known by number. */
export async function clients6(lab: Lab, host: Host, device = 'c0', ports = [546, 547]) {
  const [direct, relay] = [await listener6(lab, host, ports[0]), await listener6(lab, host, ports[1])];
  const known = new Map<number, { serverDuid: string; ias: Option[] }>();
  let transactionId = 0;
  let index = indexOf(host, device);
  let lastServer: string;

  /** Resolves to undefined if nothing answers in time. */
  async function ask(type: keyof typeof MessageType, n: number, asking: Asking = {}) {
    const { relayTo, port = 547, patienceMs = 20_000 } = asking;
    const id = ++transactionId;
    const namesServer = type !== 'solicit' && type !== 'rebind';
    const options = [
      { code: Code.clientId, value: duidOf(n) },
      ...(namesServer ? [{ code: Code.serverId, value: known.get(n)?.serverDuid ?? lastServer }] : []),
      ...(asking.ias ?? known.get(n)?.ias ?? [emptyIa('na'), emptyIa('pd')]),
      ...(asking.options ?? []),
    ];
    const raw = encodeMessage({ type: MessageType[type], transactionId: id, options });
    const linkAddress = parseAddress6(relayTo ?? '::');
    const { received } = relayTo ? relay : direct;
    const earlier = received.length;
    if (relayTo) relay.send(relayed6(MessageType.relayForward, raw, { linkAddress }), relayTo, port, index);
    else direct.send(raw, 'ff02::1:2', port, index);
    const find = () =>
      received
        .slice(earlier)
        .map(({ data, source }) => ({ source, message: decodePacket(data).message }))
        .find(({ message }) => message.transactionId === id);
    const found = await until('an answer', find, patienceMs).catch(() => undefined);
    if (!found) return undefined;
    const { message, source } = found;
    const ias = message.options.filter(({ code }) => iaTypeOf(code));
    const serverDuid = findOption(message.options, Code.serverId);
    lastServer = serverDuid;
    known.set(n, { serverDuid, ias });
    const given = ias
      .flatMap(({ code, value }) => decodeIa(iaTypeOf(code), value).leases)
      .filter(({ validLifetime }) => validLifetime > 0)
      .map((lease) => (lease.length === 128 ? formatAddress6(lease.address) : formatPrefix6(lease)));
    return { given, serverDuid, source: formatAddress6(source), options: message.options };
  }

  /** A Solicit and a Request. */
  const lease = async (n: number, asking: Asking = {}) =>
    (await ask('solicit', n, asking)) && ask('request', n, { ...asking, ias: undefined });
  const replug = () => {
    index = indexOf(host, device);
  };
  /** Every message that has come to the clients' port, also those that came second or late. */
  const overheard = () => direct.received.map(({ data }) => decodePacket(data).message);
  return { ask, lease, replug, overheard };
}

export const plug6 = (server: Host, client: Host, n = 0) =>
  cable6(server, `s${n} fe80::1 2001:db8:${n + 1}::1`, client, `c${n} fe80::a 2001:db8:${n + 1}::2`);

/** A server with scripted clients on its link. */
export async function site6(lab: Lab, options: Parameters<typeof dhcpd6>[2] = {}) {
  const [server, client] = [lab.host(), lab.host()];
  plug6(server, client);
  const daemon = await dhcpd6(lab, server, { config: config6(), ...options });
  return { server, client, daemon, clients: await clients6(lab, client) };
}
