import type { Dhcp4 } from '../../../src/dhcp4/commit-rules.js';
import { type Message, MessageType } from '../../../src/dhcp4/packet/message.js';
import type { Policy } from '../../../src/policy/model.js';
import { DHCP4 } from '../../../src/server/dhcp4/module.js';
import { Dhcp4Protocol } from '../../../src/server/dhcp4/protocol.js';
import { formatAddress, parseAddress } from '../../../src/wire/address.js';
import { readUint32, uint32 } from '../../../src/wire/bytes.js';
import { encode, macOf, request } from '../../support/messages.js';
import { COMMON_EDITS, FIXED_CLIENTS, hasAddress, LONGEST_LEASE } from '../config-file.js';
import { type Answer, type SimulatedProtocol, transportTo } from './protocol.js';

const SUBNET = parseAddress('192.0.2.0');
const FIRST = SUBNET + 100;
const TYPES = { discover: 'DISCOVER', release: 'RELEASE', decline: 'DECLINE' } as const;

function answerOf({ xid, yiaddr: address, options }: Message): Answer<Dhcp4> {
  const type = options.get(53).charCodeAt(0);
  const block = { address, name: formatAddress(address), first: BigInt(address), last: BigInt(address) };
  return {
    xid,
    server: formatAddress(readUint32(options.get(54))),
    isOffer: type === MessageType.OFFER,
    leases: address >= FIRST ? [{ ...block, seconds: readUint32(options.get(51)) }] : [],
    withdraws: () => type === MessageType.NAK,
  };
}

export const datagramOf = (message: Message) => ({
  data: encode(message).toString('latin1'),
  source: message.ciaddr,
  sourcePort: 68,
  destination: 0,
  interfaceIndex: 1,
});

export const dhcp4: SimulatedProtocol<Dhcp4> = {
  module: DHCP4,
  edits: COMMON_EDITS,

  config({ ranges, hosts = 0, deniesHosts, leaseTime = LONGEST_LEASE }, inPool) {
    const fixed = (n: number) => (deniesHosts ? '' : `fixed-address 192.0.2.${50 + n};`);
    const permit = (n: number) => (deniesHosts && n === ranges.length - 1 ? 'deny known-clients;' : '');
    const host = (_: unknown, n: number) =>
      `host h${n} { hardware ethernet ${macOf(n < FIXED_CLIENTS ? n : 100 + n)}; ${fixed(n)} }`;
    const pool = ([first, last]: number[], n: number) =>
      `pool { ${inPool} ${permit(n)} range ${formatAddress(FIRST + first)} ${formatAddress(FIRST + last)}; }`;
    return `authoritative; ping-check false; min-lease-time 1; abandon-lease-time 20;
      default-lease-time ${leaseTime / 2}; max-lease-time ${leaseTime}; ${Array.from({ length: hosts }, host).join('\n')}
      subnet 192.0.2.0 netmask 255.255.255.0 { ${ranges.map(pool).join(' ')} }`;
  },

  isInRanges: ({ address }, edit) => hasAddress(edit, address - FIRST),

  openNetwork(port, { policy, names, log }) {
    const linkIn = ({ subnets }: Policy) => {
      const address = SUBNET + 1 + port.index;
      return {
        name: 's0',
        index: 1,
        interfaceIndex: 1,
        isEthernet: true,
        address,
        network: subnets.find(address).network,
      };
    };
    let link = linkIn(policy);
    const transport = transportTo(port, ({ message }) => answerOf(message));
    return {
      links: () => [link],
      suits: () => true,
      use(next) {
        link = linkIn(next);
      },
      createProtocol: (server) =>
        new Dhcp4Protocol(server, { links: { at: () => link }, transport, names, log } as never),
      close() {},
    };
  },

  datagram({ kind, client, xid, blocks, server, wantsLongLease }) {
    const isBound = kind === 'renew' || kind === 'rebind' || kind === 'release';
    const message = request(TYPES[kind] ?? 'REQUEST', {
      mac: macOf(client),
      [isBound ? 'ciaddr' : 'requested']: blocks[0]?.name,
      server: kind === 'select' ? server : undefined,
      options: { ...(wantsLongLease && { 51: uint32(LONGEST_LEASE) }), ...(client % 2 && { 61: `id${client}` }) },
      header: { xid },
    });
    return datagramOf(message);
  },

  isLeasedTo: ({ hardware }, client) => hardware.length === 7 && readUint32(hardware.slice(3)) === client,
};
