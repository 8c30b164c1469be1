import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect } from 'vitest';
import { dhcpctl, FORMULA, MARKUP, OFFICE, startProgram, TOKEN } from '../../support/admin.js';
import { forward, OFFICE6, office6 } from '../../support/admin6.js';
import { openPage, shows } from '../../support/browser.js';
import { ConsoleUser } from '../../support/console-user.js';
import { command, DHCPD, ISC_DHCPD, labTest, READY } from '../../support/lab.js';
import { cable6 } from '../../support/lab6.js';
import { ADDRESS, activeLeases6, dhcpd6, emptyIa, PREFIX, plug6 } from '../../support/site6.js';

const DUID = '00:03:00:01:02:00:00:00:00:01';
const RELAYED = { relayTo: '2001:db8:1::1' };
const naming = (name: string) => ({ options: [{ code: 39, value: `\0${String.fromCharCode(name.length)}${name}` }] });
/** Keeps the name that a client sent, where dynamic DNS would. */
const NAMED = `${OFFICE6}on commit { set ddns-fwd-name = option fqdn.fqdn; }\n`;

labTest('dhcpctl-ts -6 says the same with the daemon and from its files', [], async (lab) => {
  const { clients, ctl } = await office6(lab, NAMED);
  await clients.lease(1, naming(FORMULA));
  const expected = {
    'leases 2001:db8:100:7::1': /2001:db8:100::\/56 +active +pd +00:03:00:01:02:00:00:00:00:01 /,
    'leases --csv --type na': `${ADDRESS},active,na,${DUID},1,02:00:00:00:00:01,"'=HYPERLINK(""x"");'+1",2001:db8:1::/64,`,
    pools: /na +2001:db8:2::\/64 +2\^64 +0 +0 +2\^64 /,
    'hosts 2001:db8:300::1': /router +02:00:5e:00:53:11 +2001:db8:300::\/48 /,
    [`explain --duid ${DUID} --via 2001:db8:1::2`]: `Advertises ${ADDRESS}, which this client holds now; and ${PREFIX}, which`,
  };
  for (const [words, text] of Object.entries(expected)) {
    const files = ['--control-socket', 'none', '-cf', lab.path('dhcpd6.conf')];
    const [live, read] = await Promise.all([ctl(...words.split(' ')), ctl(...words.split(' '), ...files)]);
    expect(live.output).toMatch(text);
    expect(read).toEqual(live);
  }
  expect((await ctl('explain', '--mac', '2:0:0:0:0:9')).status).toBe(1);
  lab.write('draft.conf', NAMED.replace('::100/128', '::101/128'));
  expect(await ctl('diff', 'dhcpd6.conf', 'draft.conf')).toMatchObject({
    status: 1,
    output: expect.stringContaining(`${ADDRESS} -> a free one from a pool`),
  });
});

labTest(
  'status, watch, release and reload reach the DHCPv6 daemon, and never the DHCPv4 one beside it',
  [],
  async (lab) => {
    const { server, clients, ctl, json } = await office6(lab);
    server.ip('addr add 192.0.2.1/24 dev s0');
    await server.dhcpd({ config: OFFICE });
    const watch = startProgram(lab, [...command('dhcpctl'), '-6', 'watch', '--duid', DUID, '-lf', 'dhcpd6.leases']);
    await watch.waitFor('Watching');
    await clients.lease(1, RELAYED);
    await clients.ask('solicit', 2);
    expect(await json('status')).toMatchObject({
      ipVersion: 6,
      received: { Solicit: 2, Request: 1 },
      sent: { Advertise: 2, Reply: 1 },
      acknowledged: 1,
      refused: 1,
      dropped: {},
    });

    expect((await ctl('release', PREFIX, '--duid', '00:03:00:01')).output).toContain('is not held by');
    expect((await ctl('release', PREFIX, '--duid', DUID)).output).toBe(
      `Released ${PREFIX}, which was held by ${DUID}.\n`,
    );
    expect(await activeLeases6(lab)).toEqual([`${ADDRESS}/128 of 1`]);
    expect((await ctl('release', PREFIX)).output).toContain('there is nothing to release');
    expect((await clients.lease(2)).given).toEqual([PREFIX]);
    await watch.waitFor('released by the control socket');
    expect(watch.output).toMatch(/Request +00:03\S+ +Reply +2001:db8:1::100, 2001:db8:100::\/56 .* via 2001:db8:1::1/);
    expect(watch.output).not.toContain('00:02 ');

    lab.write('dhcpd6.conf', 'nonsense');
    expect((await ctl('reload')).status).toBe(1);
    expect((await dhcpctl(lab, 'reload', '-lf', 'dhcpd6.leases')).output).toContain(
      'This daemon serves DHCPv6: add -6.',
    );
    expect((await dhcpctl(lab, '-6', 'reload', '-lf', 'dhcpd.leases')).output).toContain(
      'serves DHCPv4: leave out -6.',
    );
    expect((await dhcpctl(lab, 'leases', '--duid', DUID, '-lf', 'dhcpd.leases')).output).toContain('only for DHCPv6');
  },
);

labTest('under -6 the API answers as its document says, with metrics and health', [], async (lab) => {
  const { clients, url, server, daemon } = await office6(lab);
  await clients.lease(1);
  const { paths, components } = await (await fetch(`${url}/api/v1/openapi.json`)).json();
  const bodies = { explain: { duid: DUID }, release: { address: ADDRESS } };
  for (const name of ['status', 'leases', 'pools', 'hosts', 'rates', 'explain', 'release', 'events']) {
    const method = bodies[name] ? 'post' : 'get';
    const headers = { authorization: `Bearer ${TOKEN}` };
    const body = await (
      await fetch(`${url}/api/v1/${name}`, { method, headers, body: JSON.stringify(bodies[name]) })
    ).json();
    const { schema } = paths[`/api/v1/${name}`][method].responses[200].content['application/json'];
    const fits = new Ajv2020({ strict: false, validateFormats: false }).compile({ ...schema, components });
    expect(fits(body), `${name} ${JSON.stringify(fits.errors)}`).toBe(true);
  }
  expect((await (await fetch(`${url}/metrics`)).text()).split('\n')).toEqual(
    expect.arrayContaining([
      'dhcpd_ip_version 6',
      'dhcpd_messages_sent_total{type="Reply"} 1',
      'dhcpd_pool_used{network="2001:db8:1::/64",pool="2001:db8:100::/56",type="pd"} 1',
      'dhcpd_pool_size{network="2001:db8:2::/64",pool="2001:db8:2::/64",type="na"} 18446744073709552000',
    ]),
  );
  expect((await fetch(`${url}/healthz`)).status).toBe(200);
  server.ip('addr flush dev s0');
  await daemon.waitFor('has no global IPv6 address');
  expect((await fetch(`${url}/healthz`)).status).toBe(503);
});

labTest('probe lists each server on a link, asks one as a relay, and takes no lease', [ISC_DHCPD[0]], async (lab) => {
  const [ours, isc, client] = [lab.host(), lab.host(), lab.host()];
  cable6(ours, 's0 fe80::1 2001:db8:1::1', client, 'p0');
  cable6(isc, 's0 fe80::3 2001:db8:1::3', client, 'p1');
  client.ip(
    'link add c0 type bridge mcast_snooping 0',
    'link set c0 addrgenmode none',
    'link set p0 master c0',
    'link set p1 master c0',
    'link set c0 up',
    'link show c0',
    'addr add fe80::a/64 dev c0 nodad',
    'addr add 2001:db8:1::2/64 dev c0 nodad',
  );
  await dhcpd6(lab, ours, { config: OFFICE6 });
  await dhcpd6(lab, isc, { name: 'isc', program: ISC_DHCPD, config: OFFICE6.replace('::100/128', '::7/128') });
  const probe = (host: typeof client, ...words: string[]) => host.run([...command('dhcpctl'), '-6', 'probe', ...words]);

  const offers = JSON.parse((await probe(client, '-i', 'c0', '--timeout', '2', '--json')).output);
  expect(offers.map(({ ias }) => ias[0].leases[0].address).sort()).toEqual([ADDRESS, '2001:db8:1::7']);
  const relayed = await probe(client, '2001:db8:1::3', '--via', '2001:db8:2::1', '--ia', 'pd');
  expect(relayed.output).toMatch(
    /^Advertise from 2001:db8:1::3.*\n +IA_PD 1 +2001:db8:200:\S*\/56 +preferred 2250 s, valid 3600 s/,
  );
  // On the server's own host the relay port is taken.
  expect((await probe(ours, '2001:db8:1::1')).output).toMatch(/^Advertise from 2001:db8:1::1/);
  expect((await probe(client, '-i', 'nothing0')).output).toContain("Can't use nothing0");
  expect((await probe(client, '-i', 'c0', '--option', 'rapid-commit=')).output).toContain('would take a lease');
  expect(await activeLeases6(lab)).toEqual([]);
});

labTest('the DHCPv6 console searches, explains and releases, beside a DHCPv4 console', ['chromium'], async (lab) => {
  const { clients, url, server, client } = await office6(lab, NAMED);
  await clients.lease(1, naming(MARKUP));
  await clients.lease(2, { ias: [emptyIa('na')], options: [{ code: 15, value: '\0\x05phone' }] });
  await clients.ask('solicit', 3);
  server.ip('addr add 2001:db8:2::1/64 dev s0 nodad');
  client.ip('route add 2001:db8:2::/64 dev c0');
  await clients.lease(4, { relayTo: '2001:db8:2::1' });
  server.ip('addr add 192.0.2.1/24 dev s0');
  await server.dhcpd({
    config: OFFICE,
    args: ['--http', '127.0.0.1:8067', '--http-token-file', lab.path('tokens'), 's0'],
  });
  const { page, problems } = await openPage(lab, url);
  const user = new ConsoleUser(page, 'mouse');
  const main = page.getByRole('main');
  await page.goto(`${url}/#token=${TOKEN}`);
  await shows(main, 'Fullest pool100%');
  await page.request.post(`${await forward(lab, server, 8067)}/api/v1/session`, { data: { token: TOKEN } });

  await shows(user.card('Latest events'), MARKUP);
  await user.open('Leases');
  await expect.poll(() => main.locator('td[data-title=Name] bdi').allTextContents()).toEqual([MARKUP, MARKUP]);
  await user.press(user.link(`Explain ${PREFIX}`));
  await shows(main, `Advertises ${PREFIX}, which this client holds now`);
  await shows(page.locator('.settings'), 'overrides "example.org" at dhcpd6.conf:2');

  await user.open('Pools');
  await shows(main, '2^64 addresses');
  await user.press(main.getByRole('row').filter({ hasText: PREFIX }).getByRole('link'));
  await shows(main, '1 of 1 prefixes');
  expect(await user.download(user.link('Export CSV'))).toMatch(
    /^address,state,type,duid.*\r\n2001:db8:100::\/56,active,pd,.*\r\n$/,
  );
  await user.press(user.button(`Release ${PREFIX}`));
  await shows(page.getByRole('dialog'), MARKUP);
  await user.press(user.button('Release'));
  await shows(page.locator('.toast'), `Released ${PREFIX}`);
  expect(await activeLeases6(lab)).not.toContain(`${PREFIX} of 1`);
  expect([await page.locator('main img').count(), problems]).toEqual([0, []]);
});

labTest('under -6 the control socket answers after a chroot', [], async (lab) => {
  const [server, client] = [lab.host(), lab.host()];
  plug6(server, client);
  const files = ['-cf', lab.write('dhcpd6.conf', OFFICE6), '-lf', '/dhcpd6.leases'];
  await server.start([...DHCPD, '-6', '-d', '--no-pid', '-chroot', lab.folder, ...files, 's0']).waitFor(READY);
  const { output } = await dhcpctl(lab, '-6', 'explain', '--duid', DUID, '--control-socket', 'dhcpd6.leases.sock');
  expect(output).toContain(`Advertises ${ADDRESS}`);
});
