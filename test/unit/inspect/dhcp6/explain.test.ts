import { expect, test } from 'vitest';
import { explain } from '../../../../src/inspect/dhcp6/explain.js';
import { colonHex } from '../../../../src/wire/bytes.js';
import { OFFICE6, viewOf6 } from '../../../support/admin6.js';
import { Simulator6 } from '../../../support/simulator6.js';
import { Clients6 } from '../../../support/stories6.js';

const MAC = '02:00:00:00:00:0a';
const ask = (question = {}, config = OFFICE6) => explain(viewOf6(new Simulator6(config)), { mac: MAC, ...question });
const named = (settings, name: string) => settings.find((setting) => setting.name === name);
const line = (number: number) => expect.stringMatching(new RegExp(`:${number}$`));

test.for([
  ['solicit a na pd', { ias: ['na', 'pd'] }],
  ['solicit a pd7=::/56 via=2001:db8:2::1', { ias: ['pd:7=::/56'], via: '2001:db8:2::1' }],
  ['solicit a na o15=0x000570686f6e65', { userClass: 'phone', ias: ['na'] }],
  ['solicit a ta', { ias: ['ta'] }],
  ['renew a', { messageType: 'renew' }],
  ['rebind a', { messageType: 'rebind' }],
  ['confirm a', { messageType: 'confirm' }],
  ['release a', { messageType: 'release' }],
  ['decline a', { messageType: 'decline' }],
  ['inform a', { messageType: 'information-request' }],
] as const)('"%s" is explained as it is then answered, and explaining changes nothing', async ([step, question]) => {
  const server = new Simulator6(OFFICE6);
  const clients = new Clients6(server);
  clients.say('sarr a na pd');
  const before = [[...server.table.all()], server.leaseFile];
  const explained = await explain(viewOf6(server), { mac: MAC, requestList: ['23', 'domain-search'], ...question });
  expect([[...server.table.all()], server.leaseFile]).toEqual(before);
  const { packet, ias, decision } = clients.say(step);
  const sent = packet.message.options.filter(({ code }) => ![3, 4, 25].includes(code));
  expect(explained.reason).toBe(decision.reason);
  expect(explained.options.map(({ code, hex }) => [code, hex])).toEqual(
    sent.map(({ code, value }) => [code, colonHex(value)]),
  );
  const outline = ({ type, iaid, leases }) => [type, iaid, leases.map(({ validLifetime }) => validLifetime)];
  expect(explained.ias.map(outline)).toEqual(ias.map(outline));
});

test('each pool, class and option comes with its line', async () => {
  const { summary, classes, pools, options, parameters } = await ask({ userClass: 'phone', ias: ['na', 'pd'] });
  expect(summary).toMatch(/^Advertises 2001:db8:1::20[01], a free address. IA_PD gets NoPrefixAvail.$/);
  expect(classes).toMatchObject([{ name: 'phones', source: line(4) }]);
  expect(pools).toMatchObject([
    { source: line(8), taken: true, why: 'it allows members of "phones"; 0 of 2 used' },
    { ranges: ['2001:db8:1::100'], taken: false, why: 'it denies members of "phones"' },
    { ranges: ['2001:db8:100::/56'], taken: false },
  ]);
  expect(named(options, 'dhcp6.name-servers')).toMatchObject({ value: '2001:db8:1::53', source: line(6) });
  expect(named(parameters, 'default-lease-time')).toMatchObject({ value: '3600', source: line(1) });
});

test('a statement is overridden once, however many IAs run it', async () => {
  const { options } = await ask({ ias: ['na', 'pd'] });
  expect(named(options, 'dhcp6.domain-search')).toMatchObject({
    source: line(7),
    overrides: [{ value: '"example.org"', source: line(2) }],
  });
});

test('a host matches by DUID, by hardware address or by an option of a relay', async () => {
  const port = 'host port { host-identifier v6relopt 2 dhcp6.interface-id "p7"; fixed-address6 2001:db8:2::7; }';
  const hostOf = async (question) => {
    const { address, hosts } = await ask(question, OFFICE6 + port);
    return [address, ...hosts.map(({ name, applies, why }) => `${name} ${applies}: ${why}`)];
  };
  const printer = { mac: undefined, duid: '0x0003000102005e005310' };
  expect(await hostOf(printer)).toEqual(['2001:db8:1::10', 'printer true: matches by DUID']);
  expect((await hostOf({ ...printer, via: '2001:db8:2::1' }))[1]).toContain(
    'false: matches by DUID, but its fixed address is on another link',
  );
  expect(await hostOf({ duid: '00:04:01:02', mac: '02:00:5e:00:53:11', via: '2001:db8:2::1', ias: ['pd'] })).toEqual([
    '2001:db8:300::/48',
    'router true: matches by hardware address',
  ]);
  expect(await hostOf({ via: '2001:db8:2::1,::', relayOptions: { '2:interface-id': 'p7' } })).toEqual([
    '2001:db8:2::7',
    'port true: matches by dhcp6.interface-id of a relay',
  ]);
});

test('what is not sent says why, and a vendor option lists its parts', async () => {
  const vendor = `option routers 192.0.2.1; option dhcp-renewal-time 60; option dhcp6.rapid-commit; ldap-password "secret";
    option space acme code width 2 length width 2; option acme.url code 1 = text;
    option vsio.acme code 99 = encapsulate acme; option acme.url "x";`;
  const explained = await ask({ requestList: ['vendor-opts'] }, OFFICE6 + vendor);
  expect(Object.fromEntries(explained.unsent.map(({ name, note }) => [name, note]))).toEqual({
    routers: 'it is a DHCPv4 option',
    'dhcp6.rapid-commit': expect.stringContaining('only in a Reply'),
    'dhcp6.name-servers': "it is not in the client's option request list",
    'dhcp6.domain-search': "it is not in the client's option request list",
  });
  expect(explained.suboptions).toMatchObject([{ name: 'acme.url', value: '"x"' }]);
  expect([explained.ias[0].t1, named(explained.parameters, 'dhcp-renewal-time').note]).toEqual([60, 'T1 of each IA']);
  expect(JSON.stringify(explained)).not.toContain('secret');
  expect((await ask({ options: { 'rapid-commit': '' } }, OFFICE6 + vendor)).summary).toMatch(/^Grants 2001:db8:1::100/);
});

test('a refusal and a silence each have their reason', async () => {
  expect((await ask({ via: '2001:db8:9::1' })).summary).toContain('No answer: no subnet6 is declared');
  expect((await ask({ ias: ['ta'] })).summary).toContain(
    'IA_TA gets NoAddrsAvail, since the link has no temporary range6',
  );
  expect((await ask({ requestedAddress: '2001:db8:1::999' })).summary).toContain(
    'since it cannot have 2001:db8:1::999',
  );
  const { pools } = await ask({ ias: ['pd=::/60'] }, `prefix-length-mode exact;${OFFICE6}`);
  expect(pools[0].why).toContain('the wish for a /60');
});

test.for([
  [{ mac: undefined }, 'lacks the field duid'],
  [{ mac: '02:00' }, 'Ethernet takes 6'],
  [{ duid: 'xyz' }, 'not a DUID'],
  [{ duid: '00:04:01' }, 'comes from relay 1'],
  [{ circuitId: 'x' }, 'only for DHCPv4'],
  [{ ias: ['xx'] }, 'not an IA'],
  [{ ias: ['na=::/56'] }, 'only pd takes a prefix'],
  [{ ias: ['pd=::/129'] }, 'not an IPv6 address or prefix'],
  [{ via: '192.0.2.1' }, 'It serves s0'],
  [{ requestList: ['name-server'] }, 'name-servers'],
  [{ hostname: 'a..b' }, 'not a domain name'],
  [{ options: { 99: 'x'.repeat(66_000) } }, 'too long'],
] as const)('a bad question is refused (%#)', async ([question, message]) => {
  await expect(ask(question)).rejects.toThrow(message);
});
