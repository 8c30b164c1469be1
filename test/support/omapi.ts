import { once } from 'node:events';
import { connect } from 'node:net';
import { Channel, Op, type Signer } from '../../src/services/omapi/protocol.js';
import { readUint32, uint32 } from '../../src/wire/bytes.js';
import { command, type Host, type Lab } from './lab.js';

export const OMSHELL_TS = command('omshell');
export const ISC_OMSHELL = ['omshell'];

export const SECRET = Buffer.from('only for these tests').toString('base64');
export const KEY = `key omapi_key { algorithm hmac-md5; secret "${SECRET}"; } omapi-key omapi_key;`;
export const LOGIN = `key omapi_key "${SECRET}"\nconnect\n`;
export const SITE = `authoritative; ping-check false; omapi-port 7911;
  subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.110; }\n`;

/** All that a shell prints for these commands. */
export const omshell = async (host: Host, input: string, program = OMSHELL_TS) =>
  (await host.run(program, { input })).output;

export const newHost = (name: string, mac: string, address: string, more = '') => `new host
  set name = "${name}"\nset hardware-address = ${mac}\nset hardware-type = 1\nset ip-address = ${address}
  ${more}\ncreate\nclose\n`;

export const withHost = (name: string, commands: string) => `new host\nset name = "${name}"\nopen\n${commands}\n`;

/** The lease file's records of these kinds, in order. */
export const records = (lab: Lab, kinds = 'host|group', name = 'dhcpd') =>
  lab.read(`${name}.leases`).match(new RegExp(`^(${kinds}) .*?^\\}\\n`, 'gms')) ?? [];

export async function openSocket(lab: Lab, host: Host, address = '127.0.0.1', port = 7911) {
  const socket = await host.inside(async () => {
    const opening = connect(port, address);
    await once(opening, 'connect');
    return opening;
  });
  lab.defer(() => socket.destroy());
  return socket.on('error', () => {});
}

export const message = (op: number, about: object = {}, object: object = {}, handle = 0) => ({
  op,
  handle,
  id: 7,
  replyTo: 0,
  about: new Map<string, string>(Object.entries(about)),
  object: new Map<string, string>(Object.entries(object)),
});

export const CREATE_HOST = { type: 'host', create: uint32(1), exclusive: uint32(1) };
export const AUTHENTICATOR = message(
  Op.open,
  { type: 'authenticator' },
  { name: 'omapi_key', algorithm: 'hmac-md5.SIG-ALG.REG.INT.' },
);
export const signerFor = (authenticator: number, secret = SECRET): Signer => ({
  authenticator,
  hash: 'md5',
  secret: Buffer.from(secret, 'base64').toString('latin1'),
});

/** A client that sends whatever it is told to. With a secret, it signs. */
export async function rawClient(lab: Lab, host: Host, secret?: string) {
  const socket = await openSocket(lab, host);
  const channel = new Channel(socket);
  let signer: Signer | undefined;
  const ask = async (request: ReturnType<typeof message>) => {
    await channel.send(request, signer);
    const { op, handle, about, object } = await channel.receive();
    const result = about.has('result') ? readUint32(about.get('result')) : undefined;
    return { op, handle, result, text: about.get('message'), values: Object.fromEntries(object) };
  };
  await channel.greet();
  if (secret) signer = signerFor((await ask(AUTHENTICATOR)).handle, secret);
  return { socket, channel, ask };
}
