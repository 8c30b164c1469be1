import { describe, expect, test } from 'vitest';
import { decideRelease } from '../../../src/dhcp6/engine.js';
import { isHeld } from '../../../src/dhcp6/leases/lease.js';
import { leaseText } from '../../../src/dhcp6/log-text.js';
import { findOption } from '../../../src/dhcp6/packet/options.js';
import { statusName, statusOf } from '../../../src/dhcp6/packet/status.js';
import { parseAddress6 } from '../../../src/wire/address6.js';
import { Simulator6 } from '../../support/simulator6.js';
import { type Answer, Clients6 } from '../../support/stories6.js';

// What the stories cannot show, because ISC dhcpd does otherwise.

const subnet = (body: string) => `subnet6 2001:db8:1::/64 { ${body} }`;
const ADDRESSES = 'range6 2001:db8:1::/96;';
const HOST_F = 'host-identifier option dhcp6.client-id 0:3:0:1:2:0:0:0:0:f;';
const duidOf = (number: number) => `duid=0x0002${number.toString(16).padStart(8, '0')}`;

function site(config: string, limits = undefined) {
  const server = new Simulator6(config, '', limits);
  const clients = new Clients6(server);
  const held = () =>
    [...server.table.all()]
      .filter(({ state }) => isHeld(state))
      .map((lease) => `${leaseText(lease.kind, lease)} ${lease.state}`);
  return { server, say: (line: string) => clients.say(line), held };
}

/** Each IA's addresses or prefixes, or its status. */
const given = ({ ias }: Answer) =>
  ias.flatMap(({ type, leases, options }) =>
    leases.length > 0 ? leases.map((lease) => leaseText(type, lease)) : statusName(statusOf(options).code),
  );

describe('allocation', () => {
  test('a pool is handed out to its last address and its last prefix', () => {
    const { say } = site(subnet('range6 2001:db8:1::100 2001:db8:1::13f; prefix6 2001:db8:100:: 2001:db8:13f:: /48;'));
    const all = Array.from({ length: 64 }, (_, client) => given(say(`sarr a na pd ${duidOf(client)}`))).flat();
    expect(new Set(all.filter((each) => each.startsWith('2001:'))).size).toBe(128);
    expect(given(say('solicit b na pd'))).toEqual(['NoAddrsAvail', 'NoPrefixAvail']);
  });

  test('clients that solicit together are advertised different prefixes while there are any', () => {
    const { say } = site(subnet('prefix6 2001:db8:100:: 2001:db8:11f:: /48;'));
    const advertised = Array.from({ length: 33 }, (_, client) => given(say(`solicit a pd ${duidOf(client)}`))[0]);
    expect(new Set(advertised.slice(0, 32)).size).toBe(32);
    expect(advertised).not.toContain('NoPrefixAvail');
  });

  test('two IAs of one message never get the same prefix', () => {
    const { say } = site(subnet('prefix6 2001:db8:100:: 2001:db8:100:: /48;'));
    expect(given(say('solicit a pd pd2=2001:db8:100::/48'))).toEqual(['2001:db8:100::/48', 'NoPrefixAvail']);
  });

  test('after a reload changes the length, a prefix waits until the lease over it has ended', () => {
    const { server, say } = site(subnet('default-lease-time 100; prefix6 2001:db8:100:: 2001:db8:100:: /48;'));
    say('sarr a pd');
    server.reload(subnet('prefix6 2001:db8:100:: 2001:db8:100:ff00:: /56;'));
    expect(given(say('request b pd=2001:db8:100:100::/56'))).toEqual(['NoPrefixAvail']);
    expect(given(say('renew a'))).toEqual(['NoBinding']);
    server.wait(100);
    expect(given(say('request b pd=2001:db8:100:100::/56'))).toEqual(['2001:db8:100:100::/56']);
  });

  test('no prefix is delegated that overlaps a fixed one of another length', () => {
    const { say } = site(
      `${subnet('prefix6 2001:db8:100:: 2001:db8:101:: /48;')} host f { ${HOST_F} fixed-prefix6 2001:db8:100:700::/56; }`,
    );
    expect(given(say('sarr a pd=2001:db8:100::/48 pd2'))).toEqual(['2001:db8:101::/48', 'NoPrefixAvail']);
  });

  describe('a fixed prefix that is declared over leases in force', () => {
    function reloaded(fixedPrefix: string, ...lines: string[]) {
      const pool = subnet('default-lease-time 100; prefix6 2001:db8:100:: 2001:db8:100:ff00:: /56;');
      const made = site(pool);
      for (const line of lines) made.say(line);
      made.server.reload(`${pool} host f { ${HOST_F} fixed-prefix6 ${fixedPrefix}; }`);
      return made;
    }
    const LEASED = '2001:db8:100:700::/56';

    test.each(['2001:db8:100::/48', '2001:db8:100:700::/60', '2001:db8:100:710::/60'])(
      'waits for a lease of another length: %s',
      (fixed) => {
        const { server, say } = reloaded(fixed, 'sarr f pd=2001:db8:100::/56', `sarr a pd=${LEASED}`);
        expect(given(say('sarr f pd'))).toEqual(['NoPrefixAvail']);
        expect(server.log).toContain(
          `Fixed prefix ${fixed} of host f is withheld: ${LEASED} is leased to duid 00:03:00:01:02:00:00:00:00:0a.`,
        );
        server.wait(100);
        expect(given(say('sarr f pd'))).toEqual([fixed]);
      },
    );

    test("does not wait for the host's own lease", () => {
      expect(given(reloaded('2001:db8:100::/48', `sarr f pd=${LEASED}`).say('sarr f pd'))).toEqual([
        '2001:db8:100::/48',
      ]);
    });

    test('is not taken from a host that is using it', () => {
      const { say } = reloaded('2001:db8:100::/48', `sarr a pd=${LEASED}`);
      expect(given(say('renew f pd=2001:db8:100::/48'))).toEqual(['2001:db8:100::/48']);
    });

    test('moves a leased prefix to the host, and says who else has it', () => {
      const { server, say } = reloaded(LEASED, `sarr a pd=${LEASED}`);
      expect(given(say('sarr f pd'))).toEqual([LEASED]);
      expect(server.log).toContain(
        `Fixed prefix ${LEASED} of host f may be in use twice: ${LEASED} is leased to duid 00:03:00:01:02:00:00:00:00:0a.`,
      );
    });
  });

  test('a fixed host that hints at a free address gets its own', () => {
    const { say } = site(`${subnet(ADDRESSES)} host f { ${HOST_F} fixed-address6 2001:db8:1:0:f::f; }`);
    expect(given(say('sarr f na=2001:db8:1::77'))).toEqual(['2001:db8:1:0:f::f']);
  });

  test('a hint that is no prefix, or is taken, does not cost the client its answer', () => {
    const { say } = site(subnet('prefix6 2001:db8:100:: 2001:db8:101:: /48;'));
    say('sarr a pd=2001:db8:100::/48');
    expect(given(say('solicit b pd=2001:db8:101:1::/48'))).toEqual(['2001:db8:101::/48']);
    expect(given(say('solicit b pd=2001:db8:101::/48,2001:db8:100::/48'))).toEqual(['2001:db8:101::/48']);
  });

  test('a hint at an anycast address is passed over', () => {
    const { say } = site(subnet('range6 2001:db8:1:: 2001:db8:1::2;'));
    expect(given(say('sarr a na=2001:db8:1::'))).toEqual(['2001:db8:1::2']);
  });

  test('a client gets its old address back long after the lease has ended', () => {
    const { server, say } = site(subnet(ADDRESSES));
    say('sarr a na=2001:db8:1::77');
    server.wait(10_000_000);
    expect(given(say('renew a'))).toEqual(['NoBinding']);
    expect(given(say('sarr a'))).toEqual(['2001:db8:1::77']);
  });
});

describe('the end of a lease', () => {
  test('a Release frees every address that it names, temporary ones too', () => {
    const { say, held } = site(subnet(`limit-addrs-per-ia 2; ${ADDRESSES} range6 2001:db8:1:0:7::/80 temporary;`));
    say('sarr a na=2001:db8:1::5,2001:db8:1::6 ta');
    expect(held()).toHaveLength(3);
    expect(say('release a').decision.reply.promised).toHaveLength(3);
    expect(held()).toEqual([]);
  });

  test('a declined address stays abandoned after its client has taken another, until the administrator ends that', () => {
    const { server, say, held } = site(subnet(ADDRESSES));
    for (const line of ['sarr a na=2001:db8:1::5', 'decline a', 'sarr a na=2001:db8:1::6', 'restart']) say(line);
    expect(held().sort()).toEqual(['2001:db8:1::5 abandoned', '2001:db8:1::6 active']);
    server.apply(decideRelease(server.context, server.table.get(parseAddress6('2001:db8:1::5')), server.now));
    expect(held()).toEqual(['2001:db8:1::6 active']);
  });

  test('an address that a Reply has left out is held to its end, across restarts, and then expires', () => {
    const { server, say, held } = site(subnet(`default-lease-time 100; on expiry { log("LOG gone"); } ${ADDRESSES}`));
    say('sarr a na=2001:db8:1::5');
    server.wait(50);
    for (const line of ['request a na=2001:db8:1::6', 'restart']) say(line);
    expect(held().sort()).toEqual(['2001:db8:1::5 active', '2001:db8:1::6 active']);
    server.wait(50);
    expect([held(), server.log.at(-1)]).toEqual([['2001:db8:1::6 active'], 'LOG gone']);
  });

  test('an IA stays small however often its client changes its mind', () => {
    const { server, say, held } = site(subnet(ADDRESSES));
    for (let last = 1; last <= 100; last++) say(`${last === 1 ? 'sarr' : 'request'} a na=2001:db8:1::7:${last}`);
    server.restart();
    expect(held()).toHaveLength(100);
    expect(server.table.ofDuid('\0\x03\0\x01\x02\0\0\0\0\x0a')).toHaveLength(9);
  });

  test('an infinite lifetime is stored before it is sent', () => {
    const { server, say } = site(subnet(ADDRESSES));
    say('sarr a');
    server.reload(subnet(`default-lease-time infinite; ${ADDRESSES}`));
    say('renew a');
    expect(server.leaseFile).toContain('ends never;');
  });
});

describe('replies', () => {
  test('rapid commit works in a subnet', () => {
    const { say, held } = site(subnet(`option dhcp6.rapid-commit; ${ADDRESSES}`));
    expect(findOption(say('solicit a').packet.message.options, 14)).toBeUndefined();
    expect([findOption(say('solicit a rapid').packet.message.options, 14), held().length]).toEqual(['', 1]);
  });

  test('a refused IA has no T1 and T2 of its own', () => {
    const { say } = site(`dhcpv6-set-tee-times true; ${subnet('')}`);
    expect(say('solicit a').ias).toMatchObject([{ t1: 0, t2: 0 }]);
  });

  test('a relay that sends option 135 is answered on its source port', () => {
    const { packet, decision } = site(subnet(ADDRESSES)).say('solicit a via=2001:db8:1::2 port=1547 r135=0x0000');
    expect([decision.reply.destination.port, packet.relays[0].options]).toEqual([1547, [{ code: 135, value: '\0\0' }]]);
  });

  test('an option that is listed twice is sent once', () => {
    const { packet } = site(`option dhcp6.name-servers ::1; ${subnet('')}`).say('inform a oro=23,23');
    expect(packet.message.options.map(({ code }) => code)).toEqual([1, 2, 23]);
  });

  test('a leasequery tells the age of the last transaction', () => {
    const { server, say } = site(`allow leasequery; ${subnet(ADDRESSES)}`);
    say('sarr a');
    server.wait(77);
    expect(findOption(say('leasequery f ip=$a').packet.message.options, 45).slice(-8)).toBe('\0\x2e\0\x04\0\0\0\x4d');
  });
});

describe('limits', () => {
  test('a flood of new DUIDs fills the table to its limit, and known clients still renew', () => {
    const { server, say } = site(subnet(ADDRESSES), { held: 50, ended: 10 });
    say('sarr b');
    for (let client = 0; client < 200; client++) say(`sarr a na na2 ${duidOf(client)}`);
    expect([server.table.size, say('solicit c').decision.reason]).toEqual([50, 'table-full']);
    expect(say('renew b').decision.reason).toBe('granted');
  });

  test('a DUID that no lease file can hold gets no lease', () => {
    expect(given(site(subnet(ADDRESSES)).say(`sarr a duid=0x${'01'.repeat(129)}`))).toEqual(['NoAddrsAvail']);
  });

  test('a message with more than 64 IAs is dropped', () => {
    const { say } = site(subnet(ADDRESSES));
    const solicit = (count: number) =>
      say(`solicit a ${Array.from({ length: count }, (_, iaid) => `na${iaid + 1}`).join(' ')}`);
    expect([solicit(64).ias.length, solicit(65).decision.reason]).toEqual([64, 'too-large']);
  });

  test('options are left out to fit a datagram, and a reply that still does not fit changes nothing', () => {
    const { say, held } = site(
      `option dhcp6.rapid-commit; option dhcp6.bootfile-url "${'u'.repeat(900)}"; ${subnet(ADDRESSES)}`,
    );
    const solicit = (size: number) => say(`solicit a rapid oro=59 via=2001:db8:1::2 r18=${'i'.repeat(size)}`);
    expect([solicit(9110).decision.reason, held()]).toEqual(['too-large', []]);
    expect(solicit(8700).packet.message.options.map(({ code }) => code)).toEqual([1, 2, 3, 14]);
  });
});
