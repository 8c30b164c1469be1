import type { Decision } from '../../src/dhcp6/decision.js';
import { isHeld, type Lease6 } from '../../src/dhcp6/leases/lease.js';
import { duidText, leaseText } from '../../src/dhcp6/log-text.js';
import { iaTypeOf } from '../../src/dhcp6/packet/ia.js';
import { messageTypeName } from '../../src/dhcp6/packet/message-types.js';
import type { Option } from '../../src/dhcp6/packet/options.js';
import { statusName, statusOf } from '../../src/dhcp6/packet/status.js';
import { formatAddress6 } from '../../src/wire/address6.js';
import { EPOCH } from './simulator.js';
import type { Origin } from './simulator6.js';
import { readStory } from './stories.js';
import { type Answer, Clients6, STORY6_FOLDER } from './stories6.js';

const COMPARED =
  /^(Sending (?!on )|(Advertise|Reply) (NA|TA|PD): |Client:? |Discarding |Unable to pick |No subnet found|LOG )/;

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

/** What a story is played to: the simulator, or ISC dhcpd. */
export interface StoryServer6 {
  send(raw: string, origin: Origin): Decision | Promise<Decision>;
  wait(seconds: number): unknown;
  restart(): unknown;
  takeLog(): string[];
  storedLeases(): Iterable<Lease6>;
}

export function readStory6(name: string) {
  const story = readStory(name, STORY6_FOLDER);
  const leases = story.leases.replace(/\bNOW([+-]\d+)/g, (_, offset) => `epoch ${EPOCH + Number(offset)}`);
  return { ...story, leases };
}

/** What the server answers, logs and stores in a story. */
export async function transcribe6(steps: string[], server: StoryServer6) {
  const clients = new Clients6();
  const lines: string[] = [];
  const note = (label: string, details: string[] = []) => {
    const log = server.takeLog().filter((line) => COMPARED.test(line));
    lines.push(label, ...[...details, ...log.map((line) => `log: ${line}`)].map((line) => `  ${line}`));
  };
  for (const step of steps) {
    const [verb, seconds] = step.split(' ');
    if (verb === 'sleep' || verb === 'restart') {
      await (verb === 'sleep' ? server.wait(Math.floor(Number(seconds))) : server.restart());
      note(step);
      continue;
    }
    for (const { raw, origin, label, client } of clients.requestsOf(step))
      note(label, describeAnswer(clients.receive(client, label, await server.send(raw, origin))));
  }
  for (const lease of server.storedLeases()) {
    const { kind, iaid, duid, state, preferred, valid, variables, onExpiry, onRelease } = lease;
    const extras = [...variables.map((pair) => pair.join('=')), onExpiry, onRelease].filter(Boolean);
    const words = [`lease ${kind}${iaid}`, duidText(duid), leaseText(kind, lease), state, `${preferred}/${valid}`];
    if (isHeld(state)) lines.push([...words, ...extras].join(' '));
  }
  return `${lines.join('\n')}\n`;
}
