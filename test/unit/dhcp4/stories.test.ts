import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatAddress } from '../../../src/wire/address.js';
import { formatBytes } from '../../../src/wire/option-text.js';
import { readLeases } from '../../support/lab.js';
import { Simulator } from '../../support/simulator.js';
import { play, readStory, STORY_FOLDER, storyNames } from '../../support/stories.js';

function describeAnswer(reply: ReturnType<Simulator['send']>) {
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

// Each transcript holds what ISC dhcpd 4.4.3 answers, logs and stores in that story.
test.for(storyNames())('%s', async (name) => {
  const { config, leases, steps } = readStory(name);
  const server = new Simulator(config, leases);
  const lines: string[] = [];
  const takeLog = () =>
    server.log
      .splice(0)
      .filter((line) => /^(DHCP|BOOTRE|LOG )/.test(line))
      .map((line) => `  log: ${line}`);
  await play(steps, {
    send(message, label) {
      const reply = server.send(message);
      lines.push(label, describeAnswer(reply), ...takeLog());
      return reply;
    },
    sleep(seconds) {
      server.wait(seconds);
      lines.push(`sleep ${seconds}`, ...takeLog());
    },
    restart: () => server.restart(),
  });
  for (const [address, statements] of readLeases(server.leaseFile)) {
    const timeless = statements.filter((statement) => !/^((starts|ends|cltt|tstp) \d|next |rewind )/.test(statement));
    if (!timeless.includes('binding state free;')) lines.push(`lease ${address} ${timeless.join(' ')}`);
  }
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(join(STORY_FOLDER, name.replace(/case$/, 'expected')));
});
