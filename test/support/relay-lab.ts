import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { command, type Host, type Lab } from './lab.js';

export const DHCRELAY = command('dhcrelay');
export const ISC_DHCRELAY = ['/usr/sbin/dhcrelay'];
const RELAY_READY = /^(Relaying to |Sending on {3}Socket\/fallback)/;

/** Serves 198.51.100.100 to a client behind a relay. */
export const RELAYED_CONFIG = `authoritative; ping-check false;
subnet 192.0.2.0 netmask 255.255.255.0 { }
subnet 198.51.100.0 netmask 255.255.255.0 { range dynamic-bootp 198.51.100.100; option routers 198.51.100.1; }
`;

/** client c0 ── r0 198.51.100.1 router u0 192.0.2.2 ── s0 192.0.2.1 server */
export function threeHosts(lab: Lab, clientEnd = 'c0') {
  const [server, router, client] = [lab.host(), lab.host(), lab.host()];
  lab.cable(server, 's0 192.0.2.1/24', router, 'u0 192.0.2.2/24');
  lab.cable(router, 'r0 198.51.100.1/24', client, clientEnd);
  server.ip('route add default via 192.0.2.2');
  return { server, router, client };
}

export const setForwarding = (host: Host, isOn: boolean) =>
  host.run(['sh', '-c', `echo ${Number(isOn)} >/proc/sys/net/ipv4/ip_forward`]);

export async function dropAllInput(host: Host) {
  const input = 'table ip site { chain input { type filter hook input priority 0; policy drop; }; }';
  const { status, output } = await host.run(['nft', '-f', '-'], { input });
  if (status !== 0) throw new Error(output);
}

export async function startRelay(host: Host, args: string, program = DHCRELAY, env = {}) {
  const relay = host.start([...program, '-4', '-d', '--no-pid', ...args.split(' ').filter(Boolean)], { env });
  await relay.waitFor(RELAY_READY);
  return relay;
}

/** A UDP socket on a host, and all that it has received. */
export async function listener(lab: Lab, host: Host, port: number, address = '0.0.0.0') {
  const socket = createSocket({ type: 'udp4', reuseAddr: true });
  const received: { data: Buffer; from: string }[] = [];
  socket.on('message', (data, from) => received.push({ data, from: `${from.address}:${from.port}` }));
  await host.inside(() => once(socket.bind(port, address), 'listening'));
  socket.setBroadcast(true);
  lab.defer(() => socket.close());
  const send = (data: Buffer, toPort: number, to: string) => new Promise((done) => socket.send(data, toPort, to, done));
  return { received, send };
}
