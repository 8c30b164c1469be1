import { expect, onTestFinished } from 'vitest';
import { Contents6 } from '../../src/dhcp6/leases/contents.js';
import { type Lease6, unusedLease6 } from '../../src/dhcp6/leases/lease.js';
import { NEVER } from '../../src/language/dates.js';
import { SCHEMA6 } from '../../src/server/dhcp6/database.js';
import { PostgresStore } from '../../src/store/postgres/postgres-store.js';
import { resolveTarget } from '../../src/store/postgres/target.js';
import { readDatabase } from '../../src/store/postgres/transfer.js';
import { formatPrefix6, parseAddress6 } from '../../src/wire/address6.js';
import type { Lab } from './lab.js';
import { cable6 } from './lab6.js';
import { clients6 } from './site6.js';

/** `prefix` is what follows 2001:db8:, and `client` is the last letter of a DUID. */
export function lease6(prefix: string, client: string, fields: Partial<Lease6> = {}): Lease6 {
  const [address, length = '128'] = prefix.split('/');
  const ia = { kind: length === '128' ? 'na' : 'pd', iaid: 1, duid: `\0\x04${client}` } as const;
  const unused = unusedLease6(ia, { address: parseAddress6(`2001:db8:${address}`), length: Number(length) });
  return { ...unused, state: 'active', cltt: 100, ends: NEVER, ...fields };
}

export const summary6 = ({ table }: { table: { all(): Iterable<Lease6> } }) =>
  Array.from(table.all(), (lease) => `${formatPrefix6(lease).slice(9)} ${lease.state} ${lease.duid.slice(2)}`).sort();

export const stored6 = async (url: string) =>
  summary6(await readDatabase(SCHEMA6, resolveTarget(url, undefined), () => {}));

/** A DHCPv6 server's store and memory. It hears of the others only when it writes or is told to `sync`. */
export async function member6(url: string, contents = new Contents6()) {
  const logged: string[] = [];
  const log = (level: string, text: string) => void (level === 'error' && logged.push(text));
  const store = await new PostgresStore(SCHEMA6, resolveTarget(url, undefined), contents, log).open();
  onTestFinished(() => store.close());
  const sync = () => store.write({ leases: [], declarations: [] });
  await sync();
  /** Resolves to the leases that were refused. With a `mark`, they are the answer to a request. */
  const write = async (leases: Lease6[], mark?: number) => {
    for (const lease of leases) {
      contents.table.put(lease);
      if (mark !== undefined) store.requests.claim(lease.address, mark);
    }
    const refused = await store.write({ leases, declarations: [] });
    return leases.filter(({ address }) => refused.includes(address));
  };
  const put = async (...leases: Lease6[]) => {
    await sync();
    expect(await write(leases)).toEqual([]);
  };
  return { store, contents, logged, sync, write, put };
}

export const serverAddress6 = (index: number) => `2001:db8:1::${11 + index}`;

/** Hosts for servers at `serverAddress6`, which all hear what the clients on their link multicast. */
export async function serversOnOneLink6(lab: Lab, count: number) {
  const client = lab.host();
  client.ip('link add c0 type bridge mcast_snooping 0', 'link set c0 addrgenmode none', 'link set c0 up');
  const hosts = Array.from({ length: count }, (_, index) => {
    const host = lab.host();
    cable6(host, `s0 fe80::${11 + index} ${serverAddress6(index)}`, client, `p${index}`);
    client.ip(`link set p${index} master c0`);
    return host;
  });
  client.ip('link show c0', ...['fe80::a', '2001:db8:1::2'].map((address) => `addr add ${address}/64 dev c0 nodad`));
  return { client, hosts, clients: await clients6(lab, client) };
}
