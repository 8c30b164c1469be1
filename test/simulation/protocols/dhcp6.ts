import type { Dhcp6 } from '../../../src/dhcp6/commit-rules.js';
import { encodeMessage } from '../../../src/dhcp6/packet/encode.js';
import { decodeIas, type Ia, type IaLease, iaOption } from '../../../src/dhcp6/packet/ia.js';
import { ALL_RELAY_AGENTS_AND_SERVERS, type Message } from '../../../src/dhcp6/packet/message.js';
import { MessageType } from '../../../src/dhcp6/packet/message-types.js';
import { Code } from '../../../src/dhcp6/packet/option-codes.js';
import { findOption } from '../../../src/dhcp6/packet/options.js';
import type { Policy } from '../../../src/policy/model.js';
import { DHCP6 } from '../../../src/server/dhcp6/module.js';
import { Dhcp6Protocol } from '../../../src/server/dhcp6/protocol.js';
import { settleServerDuid } from '../../../src/server/dhcp6/server-duid.js';
import { formatPrefix6, parseAddress6 } from '../../../src/wire/address6.js';
import { colonHex } from '../../../src/wire/bytes.js';
import { COMMON_EDITS, FIXED_CLIENTS, hasAddress, LONGEST_LEASE, WHOLE } from '../config-file.js';
import { type Answer, type Block, type SimulatedProtocol, transportTo } from './protocol.js';

const ON_LINK = parseAddress6('2001:db8::1');
const CLIENT = parseAddress6('fe80::a');
const TYPES = { discover: 'solicit', select: 'request', reboot: 'rebind' } as const;
const NO_BINDING = '\0\x03';

const duidOf = (client: number) => `\0\x03\0\x01\x02\0\0\0\0${String.fromCharCode(client)}`;
const lengthOf = ({ name }: Block<Dhcp6>) => Number(name.split('/')[1]);

function blockOf(lease: IaLease) {
  const { address, length, validLifetime } = lease;
  const first = BigInt(`0x${Buffer.from(address, 'latin1').toString('hex')}`);
  const last = first + (1n << BigInt(128 - length)) - 1n;
  return { address, name: formatPrefix6(lease), first, last, seconds: validLifetime };
}

function answerOf({ type, transactionId, options }: Message): Answer<Dhcp6> {
  const ias = decodeIas(options) as Ia[];
  const blocks = ias.flatMap(({ leases }) => leases.map(blockOf));
  const unbound = ias.filter((ia) => findOption(ia.options, Code.status)?.startsWith(NO_BINDING));
  return {
    xid: transactionId,
    server: findOption(options, Code.serverId),
    isOffer: type === MessageType.advertise,
    leases: blocks.filter(({ seconds, name }) => seconds > 0 && !name.startsWith('2001:db8::f')),
    withdraws: (block) =>
      blocks.some(({ name, seconds }) => name === block.name && seconds === 0) ||
      unbound.some((ia) => (ia.type === 'pd') === lengthOf(block) < 128),
  };
}

/** Each place of a range is an address, and also a /56 that a config may cut finer or join with its neighbour. */
export const dhcp6: SimulatedProtocol<Dhcp6> = {
  module: DHCP6,
  edits: [
    ...COMMON_EDITS,
    { name: 'larger-prefixes', ranges: WHOLE, prefixLength: 55 },
    { name: 'smaller-prefixes', ranges: WHOLE, prefixLength: 57 },
  ],

  config({ ranges, hosts = 0, leaseTime = LONGEST_LEASE, prefixLength = 56 }) {
    const host = (_: unknown, n: number) =>
      `host h${n} { host-identifier option dhcp6.client-id ${colonHex(duidOf(n < FIXED_CLIENTS ? n : 100 + n))};
        fixed-address6 2001:db8::f${n}; }`;
    const pool = ([first, last]: number[]) =>
      `pool6 { range6 2001:db8::10${first} 2001:db8::10${last};
        prefix6 2001:db8:1:${first}00:: 2001:db8:1:${prefixLength === 55 ? last & ~1 : last}00:: /${prefixLength}; }`;
    return `default-lease-time ${leaseTime / 2}; preferred-lifetime ${leaseTime / 4}; option dhcp6.rapid-commit;
      ${Array.from({ length: hosts }, host).join('\n')} subnet6 2001:db8::/64 { ${ranges.map(pool).join(' ')} }`;
  },

  isInRanges(block, edit) {
    if (lengthOf(block) === 128) return hasAddress(edit, block.address.charCodeAt(15));
    return lengthOf(block) === (edit.prefixLength ?? 56) && hasAddress(edit, block.address.charCodeAt(6));
  },

  openNetwork(port, { policy, log }) {
    const linkIn = ({ subnets6 }: Policy) => ({ name: 's0', index: 1, network: subnets6.find(ON_LINK).network });
    let link = linkIn(policy);
    const transport = transportTo(port, ({ packet }) => answerOf(packet.message));
    const device = { isEthernet: true, hardwareAddress: `\x02\0\0\0\x01${String.fromCharCode(port.index)}` };
    return {
      links: () => [link],
      suits: () => true,
      use(next) {
        link = linkIn(next);
      },
      createProtocol: (server) => new Dhcp6Protocol(server, { links: { at: () => link }, transport, log } as never),
      async prepare(server) {
        server.context = { ...server.context, serverDuid: await settleServerDuid(server, [device as never]) };
      },
      close() {},
    };
  },

  /** Some clients want an address, some a prefix, and some both in one message. */
  datagram({ kind, client, xid, blocks, server }) {
    const type = TYPES[kind] ?? kind;
    const ia = (iaType: Ia['type']) => {
      const leases = blocks
        .filter((block) => (iaType === 'pd') === lengthOf(block) < 128)
        .map((block) => ({ ...block, length: lengthOf(block), preferredLifetime: 0, validLifetime: 0, options: [] }));
      return iaOption({ type: iaType, iaid: 1, t1: 0, t2: 0, leases, options: [] });
    };
    const options = [
      { code: Code.clientId, value: duidOf(client) },
      ...(type === 'solicit' || type === 'rebind' ? [] : [{ code: Code.serverId, value: server }]),
      ...(type === 'solicit' && xid % 4 === 0 ? [{ code: Code.rapidCommit, value: '' }] : []),
      ...([['na', 'pd'], ['na'], ['na', 'pd'], ['pd']] as const)[client % 4].map(ia),
    ];
    const data = encodeMessage({ type: MessageType[type], transactionId: xid, options });
    return { data, source: CLIENT, sourcePort: 546, destination: ALL_RELAY_AGENTS_AND_SERVERS, interfaceIndex: 1 };
  },

  isLeasedTo: ({ duid, length }, client, block) => duid === duidOf(client) && length === lengthOf(block),
};
