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
import { OptionRegistry } from '../language/option-registry.js';
import { describeError } from '../linux/errors.js';
import { formatAddress, LOOPBACK } from '../wire/address.js';
import { uint8, uint32 } from '../wire/bytes.js';
import { Code } from '../wire/option-codes.js';
import { DhcpClient, typeOf } from './dhcpctl/probe/dhcp-client.js';

// `npm start`: the real daemon on loopback and a high port, where it needs no root and no LAN can hear it.

const CONFIG = 'conf/dhcpd.conf';
const LEASES = 'leases/dhcpd.leases';
const TOKEN_FILE = 'leases/console.token';
const LOCALHOST = '127.0.0.1';
const CLIENT = { mac: '02:00:5e:00:53:01', hostname: 'laptop', options: { [Code.subnetSelection]: '192.0.2.0' } };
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
function consoleToken(): string {
  fs.mkdirSync('leases', { recursive: true });
  if (!fs.existsSync(TOKEN_FILE))
    fs.writeFileSync(TOKEN_FILE, `${randomBytes(16).toString('hex')} demo\n`, { mode: 0o600 });
  return fs.readFileSync(TOKEN_FILE, 'utf8').split(/\s/)[0] ?? '';
}

/** Passes the daemon's log on. Resolves once it is serving. */
function followLog(daemon: ChildProcess): Promise<void> {
  return new Promise((serving) => {
    if (!daemon.stderr) return;
    createInterface(daemon.stderr).on('line', (line) => {
      console.log(`  dhcpd | ${line}`);
      if (line === 'Server starting service.') serving();
    });
  });
}

/** Plays a laptop in the office, and the relay agent in front of it. */
async function takeLease(port: number): Promise<string> {
  const client = await DhcpClient.toServer(LOOPBACK, port);
  const ask = async (message: Message, wanted: number): Promise<Message | undefined> => {
    const [answer] = await client.ask(message, PATIENCE_MS, 1);
    return answer && typeOf(answer.message) === wanted ? answer.message : undefined;
  };
  try {
    const discover = discoverFrom(CLIENT, new OptionRegistry());
    const offer = await ask(discover, MessageType.OFFER);
    const options = new Map(discover.options)
      .set(Code.messageType, uint8(MessageType.REQUEST))
      .set(Code.requestedAddress, uint32(offer?.yiaddr ?? 0))
      .set(Code.serverIdentifier, offer?.options.get(Code.serverIdentifier) ?? '');
    const ack = offer && (await ask({ ...discover, options }, MessageType.ACK));
    return ack
      ? `A client (${CLIENT.mac}) has taken the lease ${formatAddress(ack.yiaddr)}. It is stored in ${LEASES}.`
      : `The client got no lease. It needs a range in 192.0.2.0/24 in ${CONFIG}; the log above says what went wrong.`;
  } finally {
    client.close();
  }
}

async function main(): Promise<void> {
  process.chdir(fileURLToPath(new URL('../..', import.meta.url)));
  const token = consoleToken();
  const port = await freePort('udp', 6767, 2);
  const http = `${LOCALHOST}:${await freePort('tcp', 8067, 1)}`;
  const args = `dist/cli/dhcpd.js -d --no-pid --socket udp -p ${port} -cf ${CONFIG} -lf ${LEASES} --http ${http} --http-token-file ${TOKEN_FILE} lo`;
  console.log(`Starting: node ${args}\n`);
  // Settings meant for a real server on this machine, such as its lease store, must not reach the demo.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('DHCPD_TS_')));
  const daemon = spawn(process.execPath, args.split(' '), { env, stdio: ['ignore', 'inherit', 'pipe'] });
  daemon.on('close', (status) => process.exit(status ?? 1));
  process.on('exit', () => daemon.kill());
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => daemon.kill());

  await followLog(daemon);
  const outcome = await takeLease(port);
  await new Promise(setImmediate);
  const ctl = `node dist/cli/dhcpctl.js -lf ${LEASES}`;
  console.log(`
${outcome}

Open the console:
  http://${http}/#token=${token}

Ask it things, from another terminal:
  ${ctl} pools
  ${ctl} explain --mac ${CLIENT.mac} --via 192.0.2.1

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
