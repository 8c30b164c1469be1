import { expect } from 'vitest';
import { GROUP, PAM_NEEDS, PASSWORD, withAccounts } from '../../support/accounts.js';
import { ESCAPES, ESCAPES_SHOWN, FORMULA, loopbackServer, MARKUP, OFFICE, TOKEN } from '../../support/admin.js';
import { forward } from '../../support/admin6.js';
import { faultsOf, openPage, shows } from '../../support/browser.js';
import { ConsoleUser } from '../../support/console-user.js';
import { SETTINGS, sharedPool } from '../../support/failover-pair.js';
import { labTest, readLeases, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

testNeeding(
  [...PAM_NEEDS, 'chromium'],
  'log in at a pasted link, filter, explain, release and log out',
  async (lab) => {
    const server = await loopbackServer(lab, {
      prefix: withAccounts(lab),
      args: ['--http-group', GROUP, '--history', 'history.db'],
    });
    for (const [index, name] of ['laptop', MARKUP, FORMULA, ESCAPES].entries())
      await server.lease(index + 1, { 12: name, 60: name, 82: `\x01${String.fromCharCode(name.length)}${name}` });
    const { page, problems } = await openPage(lab, server.url);
    const user = new ConsoleUser(page, 'mouse');
    const main = page.getByRole('main');
    const names = () => page.locator('td[data-title=Name]').allTextContents();

    await page.goto(`${server.url}/#/leases?state=active`);
    await user.fill('User', 'member');
    await user.fill('Password', 'wrong\n');
    await shows(page.getByRole('alert'), 'password is wrong');
    problems.push(...(await faultsOf(page, 'login')));
    await page.getByLabel('Password').fill(PASSWORD);
    await page.keyboard.press('Enter');
    await shows(page.getByRole('banner'), 'Serving');
    await expect.poll(names).toEqual(['laptop', MARKUP, FORMULA, ESCAPES_SHOWN]);
    const csv = await user.download(user.link('Export CSV'));
    for (const cell of [`,${MARKUP},`, `,"'=HYPERLINK(""x"");'+1",`, ESCAPES_SHOWN]) expect(csv).toContain(cell);

    await user.fill('Filter the leases', 'ONERROR');
    await expect.poll(names).toEqual([MARKUP]);
    await user.press(user.link('Explain 192.0.2.101'));
    await shows(main, 'Offers 192.0.2.101, which this client holds now');
    await page.getByLabel('Hardware address').fill(macOf(9));
    await page.getByLabel('Vendor class').fill('phone');
    await page.keyboard.press('Enter');
    await shows(main, 'it denies members of "phones"');
    await page.reload();
    await shows(page.locator('.settings'), 'overrides "example.org" at dhcpd.conf:3');
    await page.goBack();
    await shows(main, 'Offers 192.0.2.101, which this client holds now');
    await page.goBack();
    await expect.poll(names).toEqual([MARKUP]);
    expect(await page.getByLabel('Filter the leases').inputValue()).toBe('ONERROR');

    for (const view of ['', 'events', 'history', `device?mac=${macOf(2)}`, `search?q=${encodeURIComponent(MARKUP)}`]) {
      await page.goto(`${server.url}/#/${view}`);
      await shows(main.locator('td'), MARKUP);
      expect(await main.locator('img').count()).toBe(0);
    }

    const state = () => readLeases(lab.read('dhcpd.leases')).get('192.0.2.101');
    await user.press(user.button('Release 192.0.2.101'));
    await shows(page.getByRole('dialog'), MARKUP);
    await page.keyboard.press('Escape');
    await user.press(user.button('Release 192.0.2.101'));
    expect(state()).toContain('binding state active;');
    await user.press(user.button('Release'));
    await shows(page.locator('.toast'), 'Released 192.0.2.101');
    expect(state()).toContain('binding state free;');
    expect(server.daemon.output).toContain('released by member at 127.0.0.1');

    await user.press(user.button('Log out'));
    await page.getByLabel('Password').waitFor();
    expect(await page.content()).not.toContain('onerror');
    expect(problems).toEqual([]);
  },
);

testNeeding(
  ['chromium'],
  'on a phone: a link logs in, and the theme, the map and a failed reload show',
  async (lab) => {
    const server = await loopbackServer(lab, { args: ['--alert-command', 'true'] });
    for (let n = 0; n < 12; n++) await server.lease(n, { 12: 'a-long-name-'.repeat(5) });
    const { page, problems } = await openPage(lab, server.url, {
      viewport: { width: 360, height: 740 },
      colorScheme: 'dark',
    });
    const user = new ConsoleUser(page, 'keyboard');
    const main = page.getByRole('main');
    await page.goto(`${server.url}/#token=${TOKEN}`);
    await shows(main, 'Active leases12');
    expect(page.url()).not.toContain(TOKEN);
    await expect.poll(() => page.locator('.chart .line').first().getAttribute('d')).toMatch(/\d/);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);

    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    expect(await background()).toBe('rgb(11, 15, 26)');
    await user.press(user.button('Switch between light and dark'));
    expect(await background()).toBe('rgb(244, 246, 250)');

    await user.press(user.link('192.0.2.0/24', user.card('Fullest pools')));
    await shows(main, '12 of 50');
    await shows(user.card('Use over time'), 'Start the server with --history FILE');
    await expect.poll(() => page.locator('.map .is-active').count()).toBe(12);
    for (let step = 0; step < 10; step++) await page.getByRole('application').press('ArrowRight');
    await shows(user.card('Address map'), '192.0.2.10: fixed');
    await page.keyboard.press('Enter');
    await shows(user.card('Hosts'), 'printer');
    await user.open('History');
    await shows(main, 'Start the server with --history FILE');

    server.configure(`${OFFICE}optoin x;\n`);
    await user.open('Server');
    await user.press(user.button('Reload'));
    await shows(user.card('Config'), 'dhcpd.conf:12');
    await shows(user.card('Warnings'), 'Reload failed');
    await user.open('Alerts');
    await user.press(user.button('Send a test alert'));
    await shows(page.locator('.toast'), 'The command took the test alert');
    await user.open('Leases');
    await shows(main, '12 leases');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await server.daemon.stop();
    await shows(page.getByRole('banner'), 'Unreachable');
    await shows(user.card('Warnings'), 'What you see is from');
    await user.open('Hosts');
    await shows(main.getByRole('alert'), 'The server cannot be reached');
    expect(problems).toEqual([]);
  },
);

testNeeding(['chromium'], 'a held reload shows in the metrics and the console, which confirms it', async (lab) => {
  const hosts = Array.from({ length: 12 }, (_, n) => `host h${n} { hardware ethernet ${macOf(n)}; }\n`).join('');
  const server = await loopbackServer(lab, { config: OFFICE + hosts, watch: true });
  const metrics = async () => (await fetch(`${server.url}/metrics`)).text();
  server.configure(OFFICE);
  const { page, problems } = await openPage(lab, server.url);
  await server.daemon.waitFor('Reload held');
  expect(await metrics()).toMatch(/^dhcpd_config_reload_held 1$.*^dhcpd_config_held_removals\{kind="hosts"\} 12$/ms);
  await page.goto(`${server.url}/#token=${TOKEN}`);
  const user = new ConsoleUser(page, 'mouse');
  await shows(user.card('Warnings'), 'it would remove 12 of 13 hosts');
  await user.press(user.link('Details'));
  await user.press(user.button('Confirm reload'));
  await shows(page.getByRole('dialog'), '12 of 13 hosts');
  await user.press(user.button('Apply it'));
  await shows(user.card('Config'), 'hosts: 12 removed');
  await expect.poll(() => page.locator('.banners').textContent()).toBe('');
  expect(await metrics()).toContain('dhcpd_config_reload_held 0');
  expect(problems).toEqual([]);
});

labTest('on a failover pair, the console names the partner, and can declare it down', ['chromium'], async (lab) => {
  const { server } = lab.pair();
  server.ip('addr add 198.51.100.1/24 dev s0');
  const peer =
    'failover peer "pair" { primary; address 198.51.100.1; peer address 198.51.100.2; mclt 60; split 128; max-response-delay 6; max-unacked-updates 10; }';
  lab.write(
    'dhcpd.leases',
    'failover peer "pair" state { my state normal at epoch 1700000000; partner state normal at epoch 1700000000; }\n',
  );
  await server.dhcpd({
    config: `${peer}\n${SETTINGS}${sharedPool()}`,
    args: ['--http', '127.0.0.1:8067', '--http-token-file', lab.write('tokens', `${TOKEN} tests\n`), 's0'],
  });
  const url = await forward(lab, server, 8067);
  const { page, problems } = await openPage(lab, url);
  const user = new ConsoleUser(page, 'mouse');
  await page.goto(`${url}/#token=${TOKEN}`);
  await user.open('Hosts');
  await user.fill('Hardware address', macOf(1));
  await user.fill('Address', '10.0.9.9\n');
  await shows(page.locator('.toast'), 'Reserve it on the failover partner too');
  await user.open('Server');
  await shows(user.card('Failover'), 'not connected');
  problems.push(...(await faultsOf(page, 'failover')));
  await user.press(user.button('Partner down for pair'));
  await user.press(user.button('It is down'));
  await shows(user.card('Failover'), 'partner-down');
  expect(problems).toEqual([]);
});
