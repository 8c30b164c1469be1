import { expect, test } from 'vitest';
import { isHeld } from '../../../src/dhcp6/leases/lease.js';
import { duidText, leaseText } from '../../../src/dhcp6/log-text.js';
import { iaTypeOf } from '../../../src/dhcp6/packet/ia.js';
import { messageTypeName } from '../../../src/dhcp6/packet/message-types.js';
import type { Option } from '../../../src/dhcp6/packet/options.js';
import { statusName, statusOf } from '../../../src/dhcp6/packet/status.js';
import { formatAddress6 } from '../../../src/wire/address6.js';
import { EPOCH } from '../../support/simulator.js';
import { Simulator6 } from '../../support/simulator6.js';
import { readStory, storyNames, transcriptPath } from '../../support/stories.js';
import { type Answer, Clients6, STORY6_FOLDER } from '../../support/stories6.js';

const COMPARED =
  /^(Sending |(Advertise|Reply) (NA|TA|PD): |Client:? |Discarding |Unable to pick |No subnet found|LOG )/;

const describeOption = (option: Option) =>
  option.code === 13
    ? statusName(statusOf([option]).code)
    : `${option.code}=${Buffer.from(option.value, 'latin1').toString('hex')}`;

function describeAnswer({ packet, ias, decision }: Answer) {
  if (!packet) return [`silence (${decision.reason})`];
  const options = packet.message.options.filter(({ code }) => code !== 1 && !iaTypeOf(code));
  return [
    [messageTypeName(packet.message.type), `(${decision.reason})`, ...options.map(describeOption)].join(' '),
    ...packet.relays.map(({ hopCount, linkAddress, options }) =>
      [`relay ${hopCount}`, formatAddress6(linkAddress), ...options.map(describeOption)].join(' '),
    ),
    ...ias.map(({ type, iaid, t1, t2, leases, options }) => {
      const given = leases.map((each) => `${leaseText(type, each)} ${each.preferredLifetime}/${each.validLifetime}`);
      return [`${type}${iaid} T ${t1}/${t2}`, ...given, ...options.map(describeOption)].join(' ');
    }),
  ];
}

// Each transcript holds what ISC dhcpd 4.4.3 answers, logs and stores, but for the addresses that it is free to choose.
test.for(storyNames(STORY6_FOLDER))('%s', async (name) => {
  const { config, leases, steps } = readStory(name, STORY6_FOLDER);
  const dated = leases.replace(/\bNOW([+-]\d+)/g, (_, offset) => `epoch ${EPOCH + Number(offset)}`);
  const server = new Simulator6(config, dated);
  const clients = new Clients6(server);
  const lines: string[] = [];
  const note = (label: string, details: string[] = []) => {
    const log = server.log.splice(0).filter((line) => COMPARED.test(line));
    lines.push(label, ...[...details, ...log.map((line) => `log: ${line}`)].map((line) => `  ${line}`));
  };
  for (const step of steps) {
    for (const answer of clients.play(step)) note(answer.label, describeAnswer(answer));
    if (/^(sleep|restart)/.test(step)) note(step);
  }
  server.restart();
  for (const lease of server.table.all()) {
    const { kind, iaid, duid, state, preferred, valid, variables, onExpiry, onRelease } = lease;
    const extras = [...variables.map((pair) => pair.join('=')), onExpiry, onRelease].filter(Boolean);
    const words = [`lease ${kind}${iaid}`, duidText(duid), leaseText(kind, lease), state, `${preferred}/${valid}`];
    if (isHeld(state)) lines.push([...words, ...extras].join(' '));
  }
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(transcriptPath(name, STORY6_FOLDER));
});
