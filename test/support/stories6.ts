import { join } from 'node:path';
import type { Decision } from '../../src/dhcp6/decision.js';
import { decodePacket } from '../../src/dhcp6/packet/decode.js';
import { decodeIas, encodeIaAddress, type Ia, type IaType, iaOption } from '../../src/dhcp6/packet/ia.js';
import { queryOption } from '../../src/dhcp6/packet/leasequery.js';
import type { Packet } from '../../src/dhcp6/packet/message.js';
import { MessageType } from '../../src/dhcp6/packet/message-types.js';
import { findOption, type Option } from '../../src/dhcp6/packet/options.js';
import { formatAddress6, formatPrefix6, parseAddress6, UNSPECIFIED6 } from '../../src/wire/address6.js';
import { uint16 } from '../../src/wire/bytes.js';
import { message6, relayed6 } from './messages6.js';
import type { Simulator6 } from './simulator6.js';

// The steps of a DHCPv6 story. See docs/testing.md.

export const STORY6_FOLDER = join(import.meta.dirname, '../stories6');

type Keys = Record<string, string | undefined>;

export interface Answer {
  readonly label: string;
  readonly decision: Decision;
  /** As a client would read it. */
  readonly packet: Packet | undefined;
  readonly ias: Ia[];
}

function bytesOf(text: string) {
  if (text.startsWith('0x')) return Buffer.from(text.slice(2).replaceAll(':', ''), 'hex').toString('latin1');
  return (text.includes('::') && parseAddress6(text)) || text;
}

const listOf = (text: string) => text.split(',').filter(Boolean);

function leaseOf(text: string, [preferredLifetime, validLifetime] = [0, 0]) {
  const [address, length = 128] = text.split('/');
  return { address: parseAddress6(address), length: Number(length), preferredLifetime, validLifetime, options: [] };
}

/** `o15=…` is an option of the client, `r18=…` one of the first relay, and `rr18=…` one of the second. */
const optionsOf = (keys: Keys, letters: string): Option[] =>
  Object.entries(keys)
    .filter(([key]) => new RegExp(`^${letters}\\d+$`).test(key))
    .map(([key, value]) => ({ code: Number(key.slice(letters.length)), value: bytesOf(value ?? '') }));

/** The clients `a` to `f`, with what each has been given. */
export class Clients6 {
  private readonly held = new Map<string, Map<string, string[]>>();
  private serverId = '\0\x03\0\x01\x02\0\0\0\0\xff';

  private lastAnswer: Answer | undefined;

  /** Only `play` and `say` need a server. */
  constructor(private readonly server?: Simulator6) {}

  /** Plays one line of a story, and yields each answer. */
  *play(line: string): Generator<Answer> {
    const [verb, seconds] = line.split(' ');
    if (verb === 'sleep') this.server.wait(Math.floor(Number(seconds)));
    else if (verb === 'restart') this.server.restart();
    else
      for (const { raw, origin, label, client } of this.requestsOf(line))
        yield this.receive(client, label, this.server.send(raw, origin));
  }

  /** The packets of one line. Pass each one's answer to `receive` before taking the next. */
  *requestsOf(line: string) {
    const [verb, client, ...words] = line.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', ''));
    const keys: Keys = Object.fromEntries(words.map((word) => word.split('=')));
    if (verb !== 'sarr') yield this.request(verb, client, keys, line);
    else {
      yield this.request('solicit', client, keys, `[solicit] ${line}`);
      if (this.lastAnswer.packet?.message.type !== MessageType.advertise) return;
      const ias = Object.keys(keys).filter((key) => /^(na|ta|pd)\d*$/.test(key));
      const { rapid: _, ...rest } = {
        ...keys,
        ...Object.fromEntries((ias.length > 0 ? ias : ['na']).map((ia) => [ia])),
      };
      yield this.request('request', client, rest, `[request] ${line}`);
    }
  }

  /** The last answer to a line. */
  say(line: string): Answer {
    return [...this.play(line)].at(-1);
  }

  private heldBy(client: string) {
    if (!this.held.has(client)) this.held.set(client, new Map());
    return this.held.get(client);
  }

  /** `$a` is client a's first address or prefix. */
  private resolve(text: string, type: string) {
    const first = (client: string) =>
      [...this.heldBy(client)].find(([ia, all]) => ia.startsWith(type) && all[0])?.[1][0];
    return text.replace(/\$(\w)/g, (_, client) => first(client) ?? (type === 'pd' ? '::/0' : '::'));
  }

  private iaOptions(verb: string, client: string, keys: Keys) {
    const held = this.heldBy(client);
    let names = Object.keys(keys).filter((key) => /^(na|ta|pd)\d*$/.test(key));
    if (names.length === 0 && !('bare' in keys) && verb !== 'inform' && verb !== 'leasequery')
      names = held.size > 0 && verb !== 'solicit' ? [...held.keys()] : ['na'];
    const pair = (key: string) => listOf(keys[key] ?? '0,0').map(Number) as [number, number];
    return names.map((name) => {
      const [type, iaid, [t1, t2]] = [name.slice(0, 2) as IaType, Number(name.slice(2) || 1), pair('tee')];
      const own = verb === 'solicit' ? [] : (held.get(type + iaid) ?? []);
      const named = keys[name] === undefined ? own : listOf(this.resolve(keys[name], type));
      return iaOption({ type, iaid, t1, t2, leases: named.map((text) => leaseOf(text, pair('life'))), options: [] });
    });
  }

  private packetOf(verb: string, client: string, keys: Keys) {
    const namesServer = 'sid' in keys || ['request', 'renew', 'release', 'decline'].includes(verb);
    const options = [
      { code: 1, value: bytesOf(keys.duid ?? `0x0003000102000000000${client}`) },
      { code: 2, value: keys.sid === undefined ? (namesServer ? this.serverId : '') : bytesOf(keys.sid) },
      { code: 8, value: '\0\0' },
      {
        code: 6,
        value: listOf(keys.oro ?? '23,24')
          .map(Number)
          .map(uint16)
          .join(''),
      },
    ].filter(({ value }) => value !== '');
    if ('rapid' in keys) options.push({ code: 14, value: '' });
    options.push(...this.iaOptions(verb, client, keys));
    if (keys.ip) {
      const address = { code: 5, value: encodeIaAddress(leaseOf(this.resolve(keys.ip, 'na'))) };
      options.push(queryOption({ type: 1, linkAddress: UNSPECIFIED6, options: [address] }));
    }
    let raw = message6(
      verb === 'inform' ? MessageType.informationRequest : MessageType[verb],
      ...options,
      ...optionsOf(keys, 'o'),
    );
    for (const [hopCount, link] of listOf(keys.via ?? '').entries()) {
      const [linkAddress, peerAddress] = [link, hopCount ? 'fe80::9' : `fe80::${client}`].map(parseAddress6);
      const own = optionsOf(keys, 'r'.repeat(hopCount + 1));
      raw = relayed6(MessageType.relayForward, raw, { hopCount, linkAddress, peerAddress, options: own });
    }
    return raw;
  }

  private request(verb: string, client: string, keys: Keys, label: string) {
    const origin = {
      source: parseAddress6(keys.via ? '2001:db8:1::2' : `fe80::${client}`),
      sourcePort: Number(keys.port ?? (keys.via ? 547 : 546)),
      isUnicast: keys.to ? !keys.to.startsWith('ff') : 'via' in keys || 'unicast' in keys,
    };
    return { raw: this.packetOf(verb, client, keys), origin, label, client };
  }

  receive(client: string, label: string, decision: Decision): Answer {
    const packet = decision.reply && (decodePacket(decision.reply.raw) as Packet);
    const ias = decodeIas(packet?.message.options ?? []) as Ia[];
    this.serverId = findOption(packet?.message.options ?? [], 2) ?? this.serverId;
    for (const { type, iaid, leases } of ias) {
      const usable = leases.filter(({ validLifetime }) => validLifetime > 0);
      const given = usable.map((lease) => (type === 'pd' ? formatPrefix6(lease) : formatAddress6(lease.address)));
      if (given.length > 0 || !this.heldBy(client).has(type + iaid)) this.heldBy(client).set(type + iaid, given);
    }
    this.lastAnswer = { label, decision, packet, ias };
    return this.lastAnswer;
  }
}
