import fs from 'node:fs';
import { join } from 'node:path';
import type { Message } from '../../src/dhcp4/packet/message.js';
import { parseAddress } from '../../src/wire/address.js';
import { addressBytes, request } from './messages.js';
import { SERVER } from './simulator.js';

// A story is a config, then optionally `--- leases` and a lease file, then `--- steps`. See docs/testing.md.

export const STORY_FOLDER = join(import.meta.dirname, '../stories');
const NOBODYS = '192.0.2.254';
const VERBS = {
  discover: 'DISCOVER',
  select: 'REQUEST',
  reboot: 'REQUEST',
  renew: 'REQUEST',
  rebind: 'REQUEST',
  release: 'RELEASE',
  decline: 'DECLINE',
  inform: 'INFORM',
  query: 'LEASEQUERY',
  bootp: 'BOOTP',
} as const;

export const storyNames = (folder = STORY_FOLDER) => fs.readdirSync(folder).filter((name) => name.endsWith('.case'));

export const transcriptPath = (name: string, folder = STORY_FOLDER) => join(folder, name.replace(/case$/, 'expected'));

export function readStory(name: string, folder = STORY_FOLDER) {
  const [config, ...rest] = fs.readFileSync(join(folder, name), 'latin1').split(/^--- (\w+)\n/m);
  const part = (title: string) => (rest.includes(title) ? rest[rest.indexOf(title) + 1] : '');
  return {
    config: `ping-check false;\n${config}`,
    leases: part('leases'),
    steps: part('steps').split('\n').filter(Boolean),
  };
}

function bytesOf(text: string) {
  if (parseAddress(text) !== undefined) return addressBytes(text);
  return text.startsWith('0x') ? Buffer.from(text.slice(2).replaceAll(':', ''), 'hex').toString('latin1') : text;
}

function messageOf(verb: string, client: string, keys: Record<string, string>, held: string) {
  const own = keys.ip ?? held;
  const list = (keys.prl ?? '1,3,6,15,12,28,42').split(',').filter(Boolean);
  const options = verb === 'bootp' || list.length === 0 ? {} : { 55: String.fromCharCode(...list.map(Number)) };
  for (const [key, value] of Object.entries(keys)) if (/^o\d+$/.test(key)) options[key.slice(1)] = bytesOf(value);
  const header = Object.fromEntries(
    ['htype', 'hops', 'secs'].filter((key) => key in keys).map((key) => [key, Number(keys[key])]),
  );
  const names = (verbs: string) => verbs.split(' ').includes(verb);
  return request(VERBS[verb], {
    mac: keys.mac ?? `2:0:0:0:0:0${client}`,
    giaddr: keys.giaddr,
    ciaddr: names('renew rebind release inform') || (verb === 'query' && keys.ip) ? own : undefined,
    requested: names('select reboot decline') || (verb === 'discover' && keys.ip) ? own : undefined,
    server: names('select release decline') ? (keys.sid ?? SERVER) : undefined,
    options,
    header: { ...header, flags: 'bcast' in keys ? 0x8000 : 0, vendor: 'nocookie' in keys ? '' : undefined },
  });
}

export interface Player {
  /** Returns the reply, if there is one. */
  send(message: Message, label: string): { address: string } | undefined | Promise<{ address: string } | undefined>;
  sleep(seconds: number): unknown;
  restart(): unknown;
}

export async function play(steps: string[], player: Player) {
  const held = new Map<string, string>();
  for (const line of steps) {
    const [verb, client, ...words] = line.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', ''));
    if (verb === 'sleep') await player.sleep(Number(client));
    else if (verb === 'restart') await player.restart();
    else {
      for (const step of verb === 'dora' ? ['discover', 'select'] : [verb]) {
        const pairs = words.map((word) =>
          `${word.replace(/\$(\w)/, (_, other) => held.get(other) ?? NOBODYS)}=`.split('=', 2),
        );
        const reply = await player.send(
          messageOf(step, client, Object.fromEntries(pairs), held.get(client) ?? NOBODYS),
          `[${step}] ${line}`,
        );
        if (reply && reply.address !== '0.0.0.0') held.set(client, reply.address);
      }
    }
  }
}
