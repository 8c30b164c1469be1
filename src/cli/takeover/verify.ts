import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { realpathSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageType } from '../../dhcp4/packet/message.js';
import { encodeMessage } from '../../dhcp6/packet/encode.js';
import { MessageType as MessageType6 } from '../../dhcp6/packet/message-types.js';
import { discoverFrom, encoded } from '../../inspect/dhcp4/question.js';
import type { Status } from '../../inspect/shapes.js';
import { OptionRegistry } from '../../language/option-registry.js';
import { socketBeside } from '../../services/admin/control-socket.js';
import { parseAddress } from '../../wire/address.js';
import { uint8 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { parseArguments } from '../arguments.js';
import { Failure } from '../dhcpctl/command.js';
import { Connection } from '../dhcpctl/connection.js';
import { counted } from '../dhcpctl/table.js';
import { DHCPD_FLAGS } from '../dhcpd-flags.js';
import { type Daemon, listed, ROLES, type Role, type ServerFacts } from './model.js';
import { isActive, propertyOf, unitArguments } from './programs.js';

const TEST_MAC = '02:00:5e:00:53:ff';
const TRIES = 20;
const RETRY_MS = 500;
/** How long a daemon must stay up. */
const SETTLE_MS = 2000;

type ServedInterface = Status['interfaces'][number];

/** Asks for options only, so that no address is taken. The request does not leave this machine. */
async function sendTestRequest(role: Role, server: ServerFacts, { name, address }: ServedInterface): Promise<void> {
  const socket = createSocket(role === 'server6' ? 'udp6' : 'udp4').bind();
  const send = (data: string, to: string): Promise<void> =>
    new Promise((resolve, reject) =>
      socket.send(Buffer.from(data, 'latin1'), server.port, to, (error) => (error ? reject(error) : resolve())),
    );
  try {
    await once(socket, 'listening');
    if (role === 'server6') {
      socket.setMulticastTTL(0);
      await send(
        encodeMessage({ type: MessageType6.informationRequest, transactionId: 1, options: [] }),
        `ff02::1:2%${name}`,
      );
    } else {
      const inform = discoverFrom({ mac: TEST_MAC }, new OptionRegistry());
      inform.options.set(Code.messageType, uint8(MessageType.INFORM));
      await send(encoded({ ...inform, ciaddr: parseAddress(address) ?? 0 }), server.localAddress ?? address);
    }
  } finally {
    socket.close();
  }
}

const requestsIn = ({ received }: Status): number => Object.values(received).reduce((sum, count) => sum + count, 0);

function faultIn(status: Status, server: ServerFacts): string | undefined {
  const missing = server.interfaces.filter((name) => !status.interfaces.some((served) => served.name === name));
  if (status.problem) return status.problem;
  if (missing.length > 0) return `It does not listen on ${listed(missing)}, as ISC did.`;
  if (realpathSync(status.leaseFile) !== server.leaseFile)
    return `It uses ${status.leaseFile}, not ${server.leaseFile}.`;
  return requestsIn(status) === 0 ? 'It has not heard a test request.' : undefined;
}

async function verifyServer(role: Role, server: ServerFacts, signal: AbortSignal): Promise<string> {
  const socket = parseArguments(await unitArguments(role, 'show'), DHCPD_FLAGS).get('--control-socket');
  const daemon = new Connection(socket ?? socketBeside(server.leaseFile));
  for (let tries = 1; ; tries++) {
    const status = await daemon.ask('status', {});
    const fault = faultIn(status, server);
    if (!fault) {
      const names = listed(status.interfaces.map(({ name }) => name));
      const peers = status.failover.map(({ name, state }) => ` Failover peer ${name} is in state ${state}.`);
      return `serves ${names}, with ${counted(status.inventory.active, 'active lease')}.${peers.join('')}`;
    }
    if (tries === TRIES) throw new Failure(`${ROLES[role].unit} has started, but does not serve. ${fault}`);
    // An interface that has no carrier may refuse to send. The next try takes another.
    const served = status.interfaces[(tries - 1) % status.interfaces.length];
    if (served) await sendTestRequest(role, server, served).catch(() => {});
    await sleep(RETRY_MS, undefined, { signal });
  }
}

/** Throws unless a daemon that has been started does its work. Resolves to a sentence that says what it does. */
export async function verify({ role, server }: Daemon, signal: AbortSignal): Promise<string> {
  const { unit } = ROLES[role];
  const pid = await propertyOf(unit, 'MainPID');
  const [work] = await Promise.all([
    server ? verifyServer(role, server, signal) : propertyOf(unit, 'StatusText').then((text) => `runs. ${text}`),
    sleep(SETTLE_MS, undefined, { signal }),
  ]);
  if (!(await isActive(unit)) || (await propertyOf(unit, 'MainPID')) !== pid)
    throw new Failure(`${unit} did not stay up.`);
  return `${listed([unit])} ${work}`;
}
