import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { decodeMessage } from '../../src/dhcp4/packet/decode.js';
import type { MessageType } from '../../src/dhcp4/packet/message.js';
import { command, DHCPD, type Lab, Program, READY } from './lab.js';
import { addressBytes, describeReply, encode, type Fields, macOf, request } from './messages.js';
import { Simulator } from './simulator.js';

export const TOKEN = 'a-token-for-the-tests';
export const OFFICE = `authoritative;
default-lease-time 3600;
option domain-name "example.org";
class "phones" { match if option vendor-class-identifier = "phone"; }
subnet 192.0.2.0 netmask 255.255.255.0 {
  option routers 192.0.2.1;
  option domain-name "office.example.org";
  pool { allow members of "phones"; range 192.0.2.200 192.0.2.201; }
  pool { deny members of "phones"; range 192.0.2.100 192.0.2.149; }
}
host printer { hardware ethernet 02:00:5e:00:53:10; fixed-address 192.0.2.10; }
`;
/** At the end of a config, so that its line numbers stay. */
const ON_LOOPBACK = 'local-address 127.0.0.1; ping-check false; subnet 127.0.0.0 netmask 255.0.0.0 {}\n';

/** Names that would run, or steer something, if they were not kept as text. */
export const MARKUP = '<img src=x onerror=alert(1)>';
export const FORMULA = '=HYPERLINK("x");+1';
export const ESCAPES = '\x1b]0;x\x07\x1b[2J\r\nroot\xc2\x9b\xe2\x80\xae';
export const ESCAPES_SHOWN = '\\033]0;x\\007\\033[2J\\015\\012root\\302\\233\\342\\200\\256';

export const viewOf = (server: Simulator) => ({
  context: server.context,
  table: server.table,
  now: () => server.now,
  links: () => [{ name: 's0', address: 0xc0000201, network: server.context.policy.subnets.find(0xc0000201)?.network }],
});

export const simulate = (config = OFFICE, leases = '') => new Simulator(`${config}\nping-check false;`, leases);

/** The question that describes a DISCOVER in full. */
export function questionFor({ chaddr, htype, secs, giaddr, options }: ReturnType<typeof request>) {
  const hex = (data: string) => Buffer.from(data, 'latin1').toString('hex');
  return {
    mac: hex(chaddr),
    hardwareType: htype,
    secs,
    via: giaddr ? [24, 16, 8, 0].map((shift) => (giaddr >>> shift) & 255).join('.') : 's0',
    options: Object.fromEntries([...options].map(([code, value]) => [code, `0x${hex(value)}`])),
  };
}

/** A reply, and an explanation, in one form. */
export const asSent = (reply?: { address: string; options: Map<number, string> }) => ({
  address: reply?.address ?? null,
  options: [...(reply?.options ?? [])].map(([code, value]) => [code, Buffer.from(value, 'latin1').toString('hex')]),
});
export const asExplained = ({ address, options }) => ({
  address,
  options: options.map(({ code, hex }) => [code, hex.replaceAll(':', '')]),
});

let serial = 0;

export function startProgram(lab: Lab, argv: string[], env = {}) {
  const program = new Program(argv, lab.path(`program-${serial++}`), { cwd: lab.folder, env });
  lab.defer(() => program.stop('SIGKILL'));
  return program;
}

export async function dhcpctl(lab: Lab, ...args: string[]) {
  const program = startProgram(lab, [...command('dhcpctl'), ...args]);
  return { status: await program.exited, output: Buffer.from(program.output, 'latin1').toString() };
}

/** A daemon on loopback and a high port, which needs no root, with clients behind a relay that the test plays. */
export async function loopbackServer(
  lab: Lab,
  { config = OFFICE, args = [], http = true, prefix = [], leases = 'dhcpd.leases', watch = false } = {},
) {
  const relay = createSocket('udp4');
  // Below the ports that the kernel hands out.
  const port = 10_000 + 2 * randomInt(10_000);
  await once(relay.bind(port + 1, '127.0.0.1'), 'listening');
  lab.defer(() => relay.close());
  const configure = (text: string) => lab.write('dhcpd.conf', text + ON_LOOPBACK);
  configure(config);
  const web = http
    ? ['--http', '127.0.0.1:0', '--http-token-file', lab.write('tokens', `${TOKEN} tests\n`, 0o600)]
    : [];
  const files = ['-cf', 'dhcpd.conf', '-lf', leases];
  const daemon = startProgram(lab, [
    ...prefix,
    ...DHCPD,
    '-d',
    '--no-pid',
    ...(watch ? [] : ['--no-watch']),
    '-p',
    `${port}`,
    ...files,
    ...web,
    ...args,
    'lo',
  ]);
  await daemon.waitFor(READY);
  const url = /Console and API on (\S+)\//.exec(daemon.output)?.[1];

  const send = (type: keyof typeof MessageType, fields: Fields) => {
    const options = { 118: addressBytes('192.0.2.0'), ...fields.options };
    relay.send(encode(request(type, { giaddr: '127.0.0.1', ...fields, options })), port, '127.0.0.1');
  };
  const ask = async (type: keyof typeof MessageType, fields: Fields) => {
    send(type, fields);
    const [data] = await once(relay, 'message', { signal: AbortSignal.timeout(30_000) });
    return describeReply(decodeMessage(data.toString('latin1')) as ReturnType<typeof request>);
  };
  return {
    daemon,
    url,
    port,
    configure,
    send,
    ask,
    /** Resolves to the address. */
    async lease(n: number, options: Fields['options'] = {}) {
      const { address, server } = await ask('DISCOVER', { mac: macOf(n), options });
      return (await ask('REQUEST', { mac: macOf(n), requested: address, server, options })).address;
    },
    ctl: (...words: string[]) => dhcpctl(lab, ...words, '-lf', leases),
    async api(path: string, body?: unknown, headers: Record<string, string> = { authorization: `Bearer ${TOKEN}` }) {
      const response = await fetch(`${url}/api/v1${path}`, {
        headers: { 'content-type': 'application/json', ...headers },
        ...(body === undefined ? {} : { method: 'POST', body: typeof body === 'string' ? body : JSON.stringify(body) }),
      });
      return { status: response.status, headers: response.headers, body: await response.json() };
    },
  };
}
