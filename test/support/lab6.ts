import { type Datagram6, Udp6Socket } from '../../src/linux/net/udp6-socket.js';
import { parseAddress6 } from '../../src/wire/address6.js';
import type { Host, Lab } from './lab.js';

/** Each end is a name and its addresses, which are /64 and usable at once. It has no others. */
export function cable6(a: Host, aEnd: string, b: Host, bEnd: string) {
  a.ip(`link add ${aEnd.split(' ')[0]} type veth peer name ${bEnd.split(' ')[0]} netns ${b.name}`);
  const ends = [
    [a, ...aEnd.split(' ')],
    [b, ...bEnd.split(' ')],
  ] as [Host, string, ...string[]][];
  for (const [host, device] of ends) host.ip(`link set ${device} addrgenmode none`, `link set ${device} up`);
  for (const [host, device, ...addresses] of ends) {
    // Asking for the link makes the kernel notice its carrier now, not within a second.
    host.ip(`link show ${device}`, ...addresses.map((address) => `addr add ${address}/64 dev ${device} nodad`));
  }
}

export const indexOf = (host: Host, device: string) => Number.parseInt(host.ip(`link show ${device}`), 10);

/** An IPv6 UDP socket on a host, and all that it has received. */
export async function listener6(lab: Lab, host: Host, port: number) {
  const socket = await host.inside(() => new Udp6Socket(port));
  const received: Datagram6[] = [];
  socket.listen({ datagram: (datagram) => received.push(datagram), endOfBatch() {} });
  lab.defer(() => socket.close());
  const send = (data: string, to: string, toPort: number, device: string | number, from = '::') => {
    const index = typeof device === 'number' ? device : indexOf(host, device);
    socket.queue(data, parseAddress6(to), toPort, index, parseAddress6(from));
    socket.flush();
  };
  return { socket, received, send };
}
