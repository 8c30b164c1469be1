import { parseAddress } from '../../src/wire/address.js';
import { internetChecksum } from '../../src/wire/frame.js';
import type { Host } from './lab.js';
import { encode, type Fields, macOf, request } from './messages.js';

const EVERY_MAC = 'ff:ff:ff:ff:ff:ff';

export const discover = (n: number, fields: Fields = {}) => encode(request('DISCOVER', { mac: macOf(n), ...fields }));

/** A UDP header and its payload, from a client's port to a server's. */
export function udp(payload: Buffer, checksum = 0) {
  const header = Buffer.alloc(8);
  for (const [index, value] of [68, 67, 8 + payload.length, checksum].entries()) header.writeUInt16BE(value, index * 2);
  return Buffer.concat([header, payload]);
}

export function ip(
  payload: Buffer,
  { from = '0.0.0.0', to = '255.255.255.255', options = '', fragment = 0, id = 1 } = {},
) {
  const header = Buffer.concat([Buffer.alloc(20), Buffer.from(options, 'hex')]);
  header.writeUInt8(0x40 + header.length / 4, 0);
  header.writeUInt16BE(header.length + payload.length, 2);
  header.writeUInt16BE(id, 4);
  header.writeUInt16BE(fragment, 6);
  header.set([64, 17], 8);
  header.writeUInt32BE(parseAddress(from), 12);
  header.writeUInt32BE(parseAddress(to), 16);
  header.writeUInt16BE(internetChecksum(header), 10);
  return Buffer.concat([header, payload]);
}

export const ethernet = (packet: Buffer, to = EVERY_MAC, tag = '') =>
  Buffer.concat([Buffer.from(`${to}${macOf(999)}${tag}0800`.replaceAll(':', ''), 'hex'), packet]);

const SEND = `import socket,sys
s=socket.socket(socket.AF_PACKET,socket.SOCK_RAW)
s.bind((sys.argv[1],0))
for f in sys.argv[2:]: s.send(bytes.fromhex(f))`;

export async function sendFrames(host: Host, device: string, frames: Buffer[]) {
  const { status, output } = await host.run(['python3', '-c', SEND, device, ...frames.map((f) => f.toString('hex'))]);
  if (status !== 0) throw new Error(output);
}
