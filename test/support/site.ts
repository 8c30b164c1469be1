import fs from 'node:fs';
import { type Lab, readLeases } from './lab.js';
import { macOf } from './messages.js';
import { RelayedClients } from './relayed-clients.js';

/** How long a test listens to be sure of silence. */
export const SILENCE_MS = 700;

export const siteConfig = (extra = '', range = '192.0.2.100 192.0.2.199') =>
  `authoritative; ping-check false; dhcp-cache-threshold 0;\n${extra}\nsubnet 192.0.2.0 netmask 255.255.255.0 { range ${range}; }\n`;

/** A large pool, for clients whose relay is 198.18.0.1. */
export const LARGE_SUBNET = 'subnet 198.18.0.0 netmask 255.254.0.0 { range 198.18.0.10 198.19.255.200; }';

/** A server with scripted clients on its link. */
export async function site(lab: Lab, options = {}) {
  const { server, client } = lab.pair();
  client.ip('addr add 198.18.0.1/32 dev c0');
  server.ip('route add 198.18.0.1 via 192.0.2.2');
  const daemon = await server.dhcpd({ config: siteConfig(), ...options });
  return { server, client, daemon, clients: await RelayedClients.on(lab, client) };
}

/** Keeps that many clients taking leases from the large pool until it is stopped. */
export function load(
  clients: RelayedClients,
  { inFlight = 16, first = 1000, distinct = 50_000, patienceMs = 20_000 } = {},
) {
  const result = { acknowledged: new Map<number, string>(), answered: 0, lost: 0 };
  let next = 0;
  let isStopped = false;
  const workers = Array.from({ length: inFlight }, async () => {
    while (!isStopped) {
      const n = first + (next++ % distinct);
      const ack = await clients.lease(n, { giaddr: '198.18.0.1' }, patienceMs);
      if (ack?.type === 'ACK') result.acknowledged.set(n, ack.address);
      result[ack?.type === 'ACK' ? 'answered' : 'lost']++;
    }
  });
  return {
    result,
    async stop() {
      isStopped = true;
      await Promise.all(workers);
      return result;
    },
  };
}

/** The acknowledged leases that a lease file lacks. */
export function missingFrom(text: string, acknowledged: Map<number, string>) {
  const stored = readLeases(text);
  const has = (address: string, statement: string) => stored.get(address)?.includes(statement);
  return [...acknowledged].filter(
    ([n, address]) => !has(address, 'binding state active;') || !has(address, `hardware ethernet ${macOf(n)};`),
  );
}

export const residentMegabytes = (pid: number) =>
  Number(/VmRSS:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
