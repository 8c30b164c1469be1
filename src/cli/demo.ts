import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { type Message, MessageType } from '../dhcp4/packet/message.js';
import { discoverFrom } from '../inspect/dhcp4/question.js';
import type { Question } from '../inspect/shapes.js';
import { OptionRegistry } from '../language/option-registry.js';
import { describeError } from '../linux/errors.js';
import { formatAddress, LOOPBACK } from '../wire/address.js';
import { uint8, uint32 } from '../wire/bytes.js';
import { Code } from '../wire/option-codes.js';
import { LAPTOP, lastWeek, OTHERS } from './demo/office.js';
import { writePast } from './demo/past.js';
import { DhcpClient, typeOf } from './dhcpctl/probe/dhcp-client.js';

// `npm start`: the real daemon on loopback and a high port, where it needs no root and no LAN can hear it.

const CONFIG = 'conf/dhcpd.conf';
const LEASES = 'leases/dhcpd.leases';
const TOKEN_FILE = 'leases/console.token';
const VIEWER_TOKEN_FILE = 'leases/viewer.token';
const HISTORY = 'leases/history.db';
const LOCALHOST = '127.0.0.1';
const PATIENCE_MS = 10_000;
const PORTS_TO_TRY = 100;

async function isFree(kind: 'udp' | 'tcp', port: number): Promise<boolean> {
  const socket = kind === 'udp' ? createSocket('udp4').bind(port, LOCALHOST) : createServer().listen(port, LOCALHOST);
  const isListening = await once(socket, 'listening').then(Boolean, () => false);
  await new Promise((closed) => socket.close(() => closed(undefined)));
  return isListening;
}

/** The first of `count` free ports in a row. */
async function freePort(kind: 'udp' | 'tcp', from: number, count: number): Promise<number> {
  for (let port = from, run = 0; port < from + PORTS_TO_TRY; port++) {
    run = (await isFree(kind, port)) ? run + 1 : 0;
    if (run === count) return port - count + 1;
  }
  throw new Error(`No free ${kind} port on ${LOCALHOST} from ${from} on.`);
}

/** It is kept, so that an open console stays valid when the demo is started again. */
function tokenIn(file: string, holder: string): string {
  if (!fs.existsSync(file)) fs.writeFileSync(file, `${randomBytes(16).toString('hex')} ${holder}\n`, { mode: 0o600 });
  return fs.readFileSync(file, 'utf8').split(/\s/)[0] ?? '';
}

/** Passes the daemon's log on, but for what it says of the many other clients. Resolves once it is serving. */
function followLog(daemon: ChildProcess): Promise<void> {
  return new Promise((serving) => {
    if (!daemon.stderr) return;
    createInterface(daemon.stderr).on('line', (line) => {
      if (!line.startsWith('DHCP') || !OTHERS.some(({ mac = '' }) => line.includes(mac)))
        console.log(`  dhcpd | ${line}`);
      if (line === 'Server starting service.') serving();
    });
  });
}

/** Plays a device, and the relay agent in front of it. Resolves to the address that it got. */
async function takeLease(client: DhcpClient, device: Question): Promise<string | undefined> {
  const ask = async (message: Message, wanted: number): Promise<Message | undefined> => {
    const [answer] = await client.ask(message, PATIENCE_MS, 1);
    return answer && typeOf(answer.message) === wanted ? answer.message : undefined;
  };
  const discover = discoverFrom(device, new OptionRegistry());
  const offer = await ask(discover, MessageType.OFFER);
  const options = new Map(discover.options)
    .set(Code.messageType, uint8(MessageType.REQUEST))
    .set(Code.requestedAddress, uint32(offer?.yiaddr ?? 0))
    .set(Code.serverIdentifier, offer?.options.get(Code.serverIdentifier) ?? '');
  const ack = offer && (await ask({ ...discover, options }, MessageType.ACK));
  return ack && formatAddress(ack.yiaddr);
}

/** Resolves to what happened, for people. */
async function playOffice(port: number): Promise<string> {
  const client = await DhcpClient.toServer(LOOPBACK, port);
  try {
    const address = await takeLease(client, LAPTOP);
    if (!address)
      return `The client got no lease. It needs a range in 192.0.2.0/24 in ${CONFIG}; the log above says what went wrong.`;
    let others = 0;
    for (const device of OTHERS) {
      // A config that was edited may have no room for the rest.
      if (!(await takeLease(client, device))) break;
      others++;
    }
    return `A client (${LAPTOP.mac}) has taken the lease ${address}. It is stored in ${LEASES}.
${others} more have followed it, to fill a pool and raise an alert. The history starts with a made-up week.`;
  } finally {
    client.close();
  }
}

async function main(): Promise<void> {
  process.chdir(fileURLToPath(new URL('../..', import.meta.url)));
  fs.mkdirSync('leases', { recursive: true });
  const [token, viewerToken] = [tokenIn(TOKEN_FILE, 'demo'), tokenIn(VIEWER_TOKEN_FILE, 'help-desk')];
  if (!fs.existsSync(HISTORY)) await writePast(HISTORY, lastWeek(Math.floor(Date.now() / 1000)));
  const port = await freePort('udp', 6767, 2);
  const http = `${LOCALHOST}:${await freePort('tcp', 8067, 1)}`;
  const web = `--http ${http} --http-token-file ${TOKEN_FILE} --http-viewer-token-file ${VIEWER_TOKEN_FILE}`;
  const args = `dist/cli/dhcpd.js -d --no-pid --socket udp -p ${port} -cf ${CONFIG} -lf ${LEASES} --history ${HISTORY} ${web} lo`;
  console.log(`Starting: node ${args}\n`);
  // Settings meant for a real server on this machine, such as its lease store, must not reach the demo.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('DHCPD_TS_')));
  const daemon = spawn(process.execPath, args.split(' '), { env, stdio: ['ignore', 'inherit', 'pipe'] });
  daemon.on('close', (status) => process.exit(status ?? 1));
  process.on('exit', () => daemon.kill());
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => daemon.kill());

  await followLog(daemon);
  const outcome = await playOffice(port);
  await new Promise(setImmediate);
  const ctl = `node dist/cli/dhcpctl.js -lf ${LEASES}`;
  console.log(`
${outcome}

Open the console:
  http://${http}/#token=${token}
Or see it as the help desk does, which can change nothing:
  http://${http}/#token=${viewerToken}

Ask it things, from another terminal:
  ${ctl} pools
  ${ctl} find sw-floor1
  ${ctl} history --address 192.0.2.100 --at yesterday
  ${ctl} explain --mac ${LAPTOP.mac} --via 192.0.2.1

Serve a real interface, with a config for its subnet (${CONFIG} says what to change):
  sudo node dist/cli/dhcpd.js -d -cf /etc/dhcp/dhcpd.conf eth0

Serving on ${LOCALHOST} port ${port} only. Ctrl-C stops it.`);
}

await main().catch((error: unknown) => {
  console.error(
    `The demo failed: ${describeError(error)}${(error as NodeJS.ErrnoException).path ? ` (${(error as NodeJS.ErrnoException).path})` : ''}`,
  );
  process.exit(1);
});
