import { expect, test } from 'vitest';
import { explain as explainWith } from '../../../../src/inspect/dhcp4/explain.js';
import { asExplained, asSent, OFFICE, questionFor, simulate, viewOf } from '../../../support/admin.js';
import { macOf } from '../../../support/messages.js';
import { Simulator } from '../../../support/simulator.js';
import { play, readStory, storyNames } from '../../../support/stories.js';

const SUBNET = 'subnet 192.0.2.0 netmask 255.255.255.0';
const RANGE = `${SUBNET} { range 192.0.2.100 192.0.2.101; }`;
const explain = (view, question) => explainWith(view, question, async () => null);
const ask = (config: string, question = {}) => explain(viewOf(simulate(config)), { mac: macOf(1), ...question });
const named = (settings, name: string) => settings.find((setting) => setting.name === name);

test('every DISCOVER of the stories is explained as it is answered, and explaining changes nothing', async () => {
  let count = 0;
  for (const name of storyNames()) {
    const { config, leases, steps } = readStory(name);
    const server = new Simulator(config, leases);
    await play(steps, {
      async send(message, label) {
        if (!label.startsWith('[discover]')) return server.send(message);
        const before = [...server.table.all()];
        const explanation = await explain(viewOf(server), questionFor(message));
        expect([...server.table.all()]).toEqual(before);
        const reply = server.send(message);
        expect(asExplained(explanation), `${name} ${label}`).toEqual(asSent(reply));
        for (const { name, source, note } of explanation.options) expect(source ?? note, name).toBeTruthy();
        count++;
        return reply;
      },
      sleep: (seconds) => server.wait(seconds),
      restart: () => server.restart(),
    });
  }
  expect(count).toBeGreaterThan(100);
});

test('names the network, class and pools, and what each option overrode', async () => {
  const answer = await ask(OFFICE, { vendorClass: 'phone', requestList: ['routers', '15'] });
  expect(answer).toMatchObject({
    address: '192.0.2.200',
    network: { name: '192.0.2.0/24', source: 'dhcpd.conf:5' },
    classes: [{ name: 'phones', source: 'dhcpd.conf:4' }],
    pools: [
      { taken: true, source: 'dhcpd.conf:8', why: 'it allows members of "phones"; 2 of 2 free' },
      { taken: false, source: 'dhcpd.conf:9', why: 'it denies members of "phones"' },
    ],
  });
  expect(named(answer.options, 'domain-name')).toMatchObject({
    value: '"office.example.org"',
    source: 'dhcpd.conf:7',
    overrides: [{ value: '"example.org"', source: 'dhcpd.conf:3' }],
  });
  expect(named(answer.options, 'dhcp-lease-time')).toMatchObject({ value: '3600', source: 'dhcpd.conf:2' });
  expect(named(answer.options, 'subnet-mask').source).toBe('dhcpd.conf:5');
});

test('says which host applies, and why another does not', async () => {
  const hosts = `host away { hardware ethernet ${macOf(1)}; fixed-address 10.0.0.5; }
    host here { hardware ethernet ${macOf(1)}; fixed-address 192.0.2.5; }`;
  const answer = await ask(`${hosts}\n${RANGE}`);
  expect(answer.summary).toBe('Offers 192.0.2.5, the fixed address of host here.');
  expect(answer.hosts).toMatchObject([
    { name: 'away', applies: false, why: expect.stringContaining('on another network') },
    { name: 'here', applies: true, source: 'dhcpd.conf:2' },
  ]);
  expect(answer.pools[0].why).toBe('the client has a fixed address');
});

test.for([
  [`${RANGE}\ndeny unknown-clients;`, {}, 'unknown clients are denied here (dhcpd.conf:2)'],
  [`${RANGE}\n\nignore booting;`, {}, 'booting is denied for this client (dhcpd.conf:3)'],
  [`min-secs 5; ${RANGE}`, { secs: 4 }, 'min-secs (dhcpd.conf:1)'],
  [RANGE, { via: '10.0.0.1' }, 'no subnet is declared'],
  [`${SUBNET} {}`, {}, 'the network has no range'],
] as const)('says why there is no answer: %s', async ([config, question, why]) => {
  expect(await ask(config, question)).toMatchObject({
    answered: false,
    address: null,
    summary: expect.stringContaining(why),
  });
});

test('tells a full pool from one that is all on offer', async () => {
  const server = simulate(RANGE);
  const why = async () => (await explain(viewOf(server), { mac: macOf(9) })).pools[0].why;
  server.lease(1);
  server.ask('DISCOVER', { mac: macOf(2) });
  expect(await why()).toBe('its free addresses are all on offer; 1 of 2 free');
  server.lease(2);
  expect(await why()).toBe('it is full; 0 of 2 free');
});

test('shows sub-options, and why an option is not sent', async () => {
  const answer = await ask(
    `option space ap; option ap.controller code 1 = ip-address; option space spare; option spare.x code 1 = text;
    vendor-option-space ap; option ap.controller 192.0.2.9; option spare.x "x";
    option root-path "${'x'.repeat(600)}"; option nis-domain "n"; option dhcp-renewal-time 999999; ${RANGE}`,
    { requestList: ['43', 'root-path'] },
  );
  expect(answer.suboptions).toMatchObject([{ name: 'ap.controller', value: '192.0.2.9', source: 'dhcpd.conf:2' }]);
  expect(Object.fromEntries(answer.unsent.map(({ name, note }) => [name, note]))).toEqual({
    'spare.x': 'no option in scope carries its space',
    'root-path': 'it does not fit into the largest message that the client takes',
    'nis-domain': 'it is not in the parameter request list',
    'dhcp-renewal-time': 'it does not come before the end of the lease',
  });
});

test('lists commands without running them, and keeps secrets', async () => {
  const answer = await ask(
    `ldap-password "hunter2"; if exists host-name { execute("/bin/x", option host-name); } ${RANGE}`,
    { hostname: 'a' },
  );
  expect(answer.log).toContain('execute("/bin/x", "a")');
  expect(JSON.stringify(answer)).not.toContain('hunter2');
});

test.for([
  [{ clientId: '1:2:a' }, 'option dhcp-client-identifier = 1:2:a'],
  [{ clientId: '"1:2"' }, 'option dhcp-client-identifier = "1:2"'],
  [{ userClass: 'iPXE' }, 'option user-class = "iPXE"'],
  [{ architecture: 7 }, 'option arch = 0:7'],
  [{ options: { arch: '9' } }, 'option arch = 0:9'],
  [{ options: { 93: '0x000b' } }, 'option arch = 0:b'],
  [{ options: { routers: '1.2.3.4, 5.6.7.8' } }, 'option routers = 1:2:3:4:5:6:7:8'],
  [
    { circuitId: 'Gi1/0/1', options: { 'agent.remote-id': 'sw1' } },
    'concat(option agent.circuit-id, option agent.remote-id) = "Gi1/0/1sw1"',
  ],
  [{ options: { 'fqdn.fqdn': 'pc.example.org' } }, 'option fqdn.hostname = "pc"'],
] as const)('the client can say %j', async ([question, condition]) => {
  const config = `option arch code 93 = unsigned integer 16; class "c" { match if ${condition}; } ${RANGE}`;
  expect((await ask(config, question)).classes).toHaveLength(1);
  expect((await ask(config)).classes).toHaveLength(0);
});

test.for([
  [{ mac: 'nonsense' }, 'not a hardware address'],
  [{ mac: '02:00' }, 'Ethernet takes 6'],
  [{ via: 'eth9' }, 'It serves s0'],
  [{ options: { ruoters: '1.2.3.4' } }, 'routers'],
  [{ options: { 'interface-mtu': 'big' } }, 'not a value for interface-mtu'],
  [{ options: { 300: 'x' } }, 'from 1 to 254'],
  [{ options: { 53: '0x03' } }, 'always DISCOVER'],
  [{ options: { 'server.filename': 'x' } }, 'No option of a request holds'],
  [{ circuitId: 'x'.repeat(300) }, 'too long'],
] as const)('refuses %j', async ([question, message]) => {
  await expect(ask(RANGE, question)).rejects.toThrow(message);
});
