import { expect } from 'vitest';
import { decodeIas } from '../../../src/dhcp6/packet/ia.js';
import { MessageType } from '../../../src/dhcp6/packet/message-types.js';
import { Code } from '../../../src/dhcp6/packet/option-codes.js';
import { findOption } from '../../../src/dhcp6/packet/options.js';
import { formatPrefix6 } from '../../../src/wire/address6.js';
import { colonHex } from '../../../src/wire/bytes.js';
import { type Lab, labTest, sleep, until } from '../../support/lab.js';
import { Database, Line, notedEvents, onStore, POSTGRES } from '../../support/postgres.js';
import { serverAddress6, serversOnOneLink6 } from '../../support/postgres6.js';
import { ADDRESS, config6, dhcpd6, duidOf, emptyIa, PREFIX } from '../../support/site6.js';

const AWAY = 'No lease is acknowledged until this is fixed.';
const BACK = 'Leases are being stored again.';
const RAPID = { options: [{ code: Code.rapidCommit, value: '' }] };
const WIDE_RANGES = 'range6 2001:db8:1:0:1::/96; prefix6 2001:db8:100:: 2001:db8:1ff:ff00:: /56;';

/** One server for each config, on one link and one database. The first reaches it over a line that the test controls. */
async function cluster(lab: Lab, configs: string[]) {
  const [link, database] = [await serversOnOneLink6(lab, configs.length), await Database.start(lab)];
  const line = await Line.to(lab, database);
  const start = (index: number) => {
    const args = onStore(index === 0 ? line.url : database.url);
    return dhcpd6(lab, link.hosts[index], { name: `server${index}`, config: configs[index], args });
  };
  const servers = await Promise.all(configs.map((_, index) => start(index)));
  for (const server of servers) await server.waitFor(`Servers on the lease database: ${configs.length}.`);
  const replies = () => link.clients.overheard().filter(({ type }) => type === MessageType.reply);
  const held = async () => {
    const rows = await database.query("SELECT prefix::text, duid FROM dhcpd6_leases WHERE state = 'active'");
    return rows.map(({ prefix, duid }) => `${prefix} ${duid}`).sort();
  };
  /** All that any Reply has granted, in the form of `held`. */
  const granted = () => {
    const all = replies().flatMap(({ options }) =>
      decodeIas(options)
        .flatMap(({ leases }) => leases.filter(({ validLifetime }) => validLifetime > 0))
        .map((lease) => `${formatPrefix6(lease)} ${colonHex(findOption(options, Code.clientId))}`),
    );
    return [...new Set(all)].sort();
  };
  return { ...link, database, line, servers, start, replies, held, granted };
}

/** How many /56s the active prefixes of 2001:db8:100::/48 cover, with each counted as often as it is covered. */
const coverage = (held: string[]) => held.reduce((sum, each) => sum + 2 ** (56 - Number(/\/(\d+)/.exec(each)[1])), 0);

for (const lengths of [
  [56, 56, 56],
  [56, 55, 54],
]) {
  const name = `servers that delegate /${lengths.join(', /')} hand out a pool to its end while one and the database are killed`;
  labTest(name, [POSTGRES], async (lab) => {
    const SIZE = 256;
    const last = (length: number) => (0x10000 - 2 ** (64 - length)).toString(16);
    const configs = lengths.map((length) =>
      config6('', `prefix6 2001:db8:100:: 2001:db8:100:${last(length)}:: /${length};`),
    );
    const { clients, database, servers, start, held, granted } = await cluster(lab, configs);
    const bound = new Map<number, string>();
    let [next, allowed, covered, isEmpty] = [0, 0, 0, false];
    const tryOnce = async (n: number, index: number) => {
      const asking = { ias: [emptyIa('pd')], relayTo: serverAddress6(index), patienceMs: 700 };
      const given = (await clients.ask('solicit', n, asking))?.given;
      isEmpty ||= index === 0 && given?.length === 0;
      if (!given?.length) return undefined;
      // As a real client does, it repeats its Request until it has a Reply.
      return (await until('a Reply', () => clients.ask('request', n, { patienceMs: 2000 }), 60_000)).given[0];
    };
    const load = Array.from({ length: 12 }, async () => {
      for (let n = next++, tries = n; !isEmpty; tries++) {
        await until('its turn', () => covered < allowed, 60_000);
        // Each server gets to advertise its own length, however fast the others are.
        const prefix = await tryOnce(n, tries % 3);
        if (!prefix) continue;
        bound.set(n, prefix);
        covered += coverage([prefix]);
        n = next++;
      }
    });
    // Each fault comes while clients are in the middle of their exchanges, and before the pool has run out.
    const after = async (count: number) => {
      allowed = count + 30;
      await until(`${count} prefixes`, () => covered >= count, 60_000);
    };

    await after(30);
    await servers[1].stop('SIGKILL');
    await after(90);
    await database.kill();
    for (const server of [servers[0], servers[2]]) await server.waitFor(AWAY);
    await database.resume();
    servers[1] = await start(1);
    allowed = Number.POSITIVE_INFINITY;
    await Promise.all(load);

    const expected = [...bound].map(([n, prefix]) => `${prefix} ${colonHex(duidOf(n))}`).sort();
    const stored = await held();
    expect(coverage(stored)).toBe(SIZE);
    expect(granted().filter((each) => !stored.includes(each))).toEqual([]);
    // A client whose Reply was lost with its server gets another prefix from a server with another length.
    if (new Set(lengths).size === 1) expect(stored).toEqual(expected);
    expect(new Set(expected.map((each) => Number(/\/(\d+)/.exec(each)[1])))).toEqual(new Set(lengths));
    const overlaps =
      "SELECT FROM dhcpd6_leases a JOIN dhcpd6_leases b ON a.prefix >> b.prefix AND a.state = 'active' AND b.state = 'active'";
    expect(await database.query(overlaps)).toEqual([]);
    for (const index of [0, 1, 2])
      expect(
        (await clients.ask('solicit', 9999, { ias: [emptyIa('pd')], relayTo: serverAddress6(index) })).given,
      ).toEqual([]);
  });
}

labTest('one of three servers answers each request, and another renews when it is dead', [POSTGRES], async (lab) => {
  const events = notedEvents(lab, '"lease"');
  const config = config6(`option dhcp6.rapid-commit; ${events.config}`, WIDE_RANGES);
  const { clients, servers, start, replies, held, granted } = await cluster(lab, [config, config, config]);
  const numbers = Array.from({ length: 10 }, (_, n) => n);
  const first = await Promise.all(numbers.map((n) => (n % 2 ? clients.lease(n) : clients.ask('solicit', n, RAPID))));
  expect(first.map(({ given }) => given.length)).toEqual(Array(10).fill(2));
  expect(await held()).toEqual(granted());
  await until('the commands', () => events.all().length >= 20);

  const dead = Number(first[0].source.at(-1)) - 1;
  await servers[dead].stop('SIGKILL');
  const renewed = await Promise.all(numbers.map((n) => clients.ask('renew', n)));
  expect(renewed.map(({ given }) => given)).toEqual(first.map(({ given }) => given));
  servers[dead] = await start(dead);
  await clients.ask('release', 0);
  expect((await held()).length).toBe(18);

  // A server that was slower would have answered by then.
  await sleep(1000);
  await Promise.all(servers.map((server) => server.stop()));
  expect(replies().length).toBe(21);
  expect(new Set(clients.overheard().map(({ options }) => findOption(options, Code.serverId))).size).toBe(1);
  expect(events.all().sort()).toEqual([...Array(40).fill('commit lease'), 'release lease', 'release lease']);
});

labTest('a Reply whose prefix is refused keeps its address, and that is one event', [POSTGRES], async (lab) => {
  const events = notedEvents(lab, '"lease"');
  const config = `option dhcp6.rapid-commit; ${events.config} subnet6 2001:db8:1::/64 {
    range6 ${ADDRESS}/128; prefix6 2001:db8:100:: 2001:db8:100:: /56; }`;
  const { clients, line, servers, held } = await cluster(lab, [config, config]);
  const at = (index: number) => ({ relayTo: serverAddress6(index) });
  line.hold();
  expect((await clients.ask('solicit', 1, { ...RAPID, ...at(1), ias: [emptyIa('pd')] })).given).toEqual([PREFIX]);
  const reply = clients.ask('solicit', 2, { ...RAPID, ...at(0) });
  // Once this is answered, the first server has decided what came before it.
  await clients.ask('solicit', 3, at(0));
  line.release();
  expect((await reply).given).toEqual([ADDRESS]);
  expect(await held()).toEqual([`${PREFIX} ${colonHex(duidOf(1))}`, `${ADDRESS}/128 ${colonHex(duidOf(2))}`]);
  await Promise.all(servers.map((server) => server.stop()));
  expect(events.all()).toEqual(['commit lease', 'commit lease']);
});

labTest('a server without the range or the database leaves the client to the others', [POSTGRES], async (lab) => {
  const events = notedEvents(lab, '"lease"');
  const fixed = `host fixed { host-identifier option dhcp6.client-id ${colonHex(duidOf(9))}; fixed-address6 2001:db8:1::9; }`;
  const common = `${fixed} ${events.config} if option dhcp6.client-id = ${colonHex(duidOf(2))} { default-lease-time 2; }`;
  const configs = [config6(common, WIDE_RANGES), config6(common, 'range6 2001:db8:1:0:2::/96;')];
  const { clients, line, servers, replies } = await cluster(lab, configs);
  await clients.ask('solicit', 1, { relayTo: serverAddress6(0) });
  const { given } = await clients.ask('request', 1);
  expect(given).toEqual([expect.stringMatching(/^2001:db8:1:0:1:/), expect.stringMatching(/\/56$/)]);
  expect((await clients.ask('renew', 1)).given).toEqual(given);
  // The second server has had its turn by then.
  await sleep(1000);
  expect(replies().length).toBe(2);

  line.down();
  await servers[0].waitFor(AWAY);
  const unanswered = { relayTo: serverAddress6(0), patienceMs: 700 };
  const asked = [
    clients.ask('renew', 1, unanswered),
    clients.ask('release', 1, unanswered),
    clients.ask('solicit', 3, unanswered),
  ];
  expect((await clients.lease(9, { relayTo: serverAddress6(0), ias: [emptyIa('na')] })).given).toEqual([
    '2001:db8:1::9',
  ]);
  expect(await Promise.all(asked)).toEqual([undefined, undefined, undefined]);
  expect((await clients.lease(2, { ias: [emptyIa('na')] })).source).toBe('fe80::12');
  line.up();
  await servers[0].waitFor(BACK);
  expect((await clients.ask('renew', 1)).given).toEqual(given);

  await until('the expiry', () => events.timesOf('expiry').length > 0);
  // The other server would have stepped in by then.
  await sleep(3000);
  expect(events.timesOf('expiry').length).toBe(1);
});
