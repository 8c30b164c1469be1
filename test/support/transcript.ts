import type { Route } from '../../src/dhcp4/decision.js';
import type { Message } from '../../src/dhcp4/packet/message.js';
import { formatAddress } from '../../src/wire/address.js';
import { formatBytes } from '../../src/wire/option-text.js';
import { readLeases } from './lab.js';
import type { Answer } from './messages.js';
import { play } from './stories.js';

export type RoutedAnswer = Answer & { route: { kind: Route['kind']; address?: number } };

/** What a story is played to: the simulator, or ISC dhcpd. */
export interface StoryServer {
  send(message: Message, label: string): RoutedAnswer | undefined | Promise<RoutedAnswer | undefined>;
  wait(seconds: number): unknown;
  restart(): unknown;
  /** The lines that have not been taken from it yet. */
  readonly log: string[];
  readonly leaseFile: string;
}

function describeAnswer(reply: RoutedAnswer | undefined) {
  if (!reply) return '  silence';
  const { route } = reply;
  const header = [
    `${reply.type} ${reply.address} ${route.kind}${'address' in route ? ` ${formatAddress(route.address)}` : ''}`,
    reply.flags && `flags=${reply.flags.toString(16)}`,
    reply.siaddr && `siaddr=${formatAddress(reply.siaddr)}`,
    reply.sname && `sname=${reply.sname}`,
    reply.file && `file=${reply.file}`,
  ];
  const options = [...reply.options]
    .filter(([code]) => code !== 53)
    .map(([code, value]) => `${code}=${formatBytes(value)}`);
  return `  ${[...header.filter(Boolean), ...options].join(' ')}`;
}

/** What the server answers, logs and stores in a story. */
export async function transcribe(steps: string[], server: StoryServer) {
  const lines: string[] = [];
  const takeLog = () =>
    server.log
      .splice(0)
      .filter((line) => /^(DHCP|BOOTRE|LOG )/.test(line))
      .map((line) => `  log: ${line}`);
  await play(steps, {
    async send(message, label) {
      const reply = await server.send(message, label);
      lines.push(label, describeAnswer(reply), ...takeLog());
      return reply;
    },
    async sleep(seconds) {
      await server.wait(seconds);
      lines.push(`sleep ${seconds}`, ...takeLog());
    },
    restart: () => server.restart(),
  });
  for (const [address, statements] of readLeases(server.leaseFile)) {
    const timeless = statements.filter(
      (statement) => !/^((starts|ends|cltt) (?!never)|tstp |next |rewind )/.test(statement),
    );
    if (!timeless.includes('binding state free;')) lines.push(`lease ${address} ${timeless.join(' ')}`);
  }
  return `${lines.join('\n')}\n`;
}
