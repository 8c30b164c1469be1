import fs from 'node:fs';
import type { Locator } from 'playwright-core';
import { expect } from 'vitest';
import { GROUP, PAM_NEEDS, PASSWORD, withAccounts } from '../../support/accounts.js';
import { ESCAPES, ESCAPES_SHOWN, FORMULA, loopbackServer, MARKUP, OFFICE, TOKEN } from '../../support/admin.js';
import { openPage } from '../../support/browser.js';
import { readLeases, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

const shows = (locator: Locator, text: string) => expect.poll(() => locator.textContent()).toContain(text);

testNeeding([...PAM_NEEDS, 'chromium'], 'log in, search, explain, release and log out', async (lab) => {
  const server = await loopbackServer(lab, { prefix: withAccounts(lab), args: ['--http-group', GROUP] });
  for (const [index, name] of ['laptop', MARKUP, FORMULA, ESCAPES].entries())
    await server.lease(index + 1, { 12: name });
  const { page, problems } = await openPage(lab, server.url);
  const rows = page.locator('#leases tr');

  await page.goto(server.url);
  await page.getByLabel('User', { exact: true }).fill('member');
  await page.getByLabel('Password').fill('wrong');
  await page.keyboard.press('Enter');
  await shows(page.locator('#login-error'), 'password is wrong');
  await page.getByLabel('Password').fill(PASSWORD);
  await page.keyboard.press('Enter');
  await shows(page.locator('#health'), 'Serving');

  await expect.poll(() => rows.locator('bdi').allTextContents()).toEqual(['laptop', MARKUP, FORMULA, ESCAPES_SHOWN]);
  await shows(page.locator('#events'), MARKUP);
  await shows(page.locator('#pools li').first(), '4 / 50');
  await expect.poll(() => page.locator('#map .is-active').count()).toBe(4);
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Export CSV').click()]);
  const csv = fs.readFileSync(await download.path(), 'utf8');
  for (const cell of [`,${MARKUP},`, `,"'=HYPERLINK(""x"");'+1",`, ESCAPES_SHOWN]) expect(csv).toContain(cell);

  await page.keyboard.press('/');
  await page.keyboard.type('ONERROR');
  await expect.poll(() => rows.count()).toBe(1);
  await page.getByLabel('Explain 192.0.2.101').click();
  await shows(page.locator('#explanation'), 'Offers 192.0.2.101, which this client holds now');
  await page.getByLabel('Hardware address').fill(macOf(9));
  await page.getByLabel('Vendor class').fill('phone');
  await page.keyboard.press('Enter');
  await shows(page.locator('#explanation'), 'it denies members of "phones"');
  await shows(page.locator('.settings'), 'overrides "example.org" at dhcpd.conf:3');

  const state = () => readLeases(lab.read('dhcpd.leases')).get('192.0.2.101');
  await page.getByLabel('Release 192.0.2.101', { exact: true }).click();
  await shows(page.locator('#confirm'), MARKUP);
  await page.keyboard.press('Escape');
  await page.getByLabel('Release 192.0.2.101', { exact: true }).click();
  expect(state()).toContain('binding state active;');
  await page.locator('#confirm-yes').click();
  await shows(page.locator('#toast'), 'Released 192.0.2.101');
  expect(state()).toContain('binding state free;');
  expect(server.daemon.output).toContain('released by member at 127.0.0.1');
  expect(await page.locator('main img').count()).toBe(0);

  await page.getByText('Log out').click();
  await page.getByLabel('Password').waitFor();
  expect(await page.content()).not.toContain('laptop');
  expect(problems).toEqual([]);
});

testNeeding(
  ['chromium'],
  'a link logs in; the page fits a phone, follows the theme and takes the keyboard',
  async (lab) => {
    const server = await loopbackServer(lab);
    for (let n = 0; n < 12; n++) await server.lease(n, { 12: 'a-long-name-'.repeat(5) });
    const { page, problems } = await openPage(lab, server.url, {
      viewport: { width: 360, height: 740 },
      colorScheme: 'dark',
    });
    await page.goto(`${server.url}/#token=${TOKEN}`);
    await shows(page.locator('#lease-count'), '1–10 of 12 leases');
    expect(page.url()).not.toContain(TOKEN);
    await page.getByText('Next').press('Enter');
    await shows(page.locator('#lease-count'), '11–12 of 12 leases');

    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    expect(await background()).toBe('rgb(11, 15, 26)');
    await page.getByLabel('Switch between light and dark').press('Enter');
    expect(await background()).toBe('rgb(243, 245, 249)');

    await page.locator('#map i').first().waitFor();
    for (let step = 0; step < 10; step++) await page.locator('#map').press('ArrowRight');
    await shows(page.locator('#map-detail'), '192.0.2.10: fixed');
    await page.keyboard.press('Enter');
    await shows(page.locator('#hosts'), 'printer');

    await page.getByLabel('Hardware address').fill(macOf(1));
    await page.getByLabel('Via relay').fill('192.0.2.1');
    await page.keyboard.press('Enter');
    await shows(page.locator('#explanation'), 'Offers');
    server.configure(`${OFFICE}optoin x;\n`);
    await page.getByRole('button', { name: 'Reload' }).press('Enter');
    await shows(page.locator('#config'), 'dhcpd.conf:12');
    await shows(page.locator('#alerts'), 'The last reload failed');
    await expect.poll(() => page.locator('#rates polyline').first().getAttribute('points')).toMatch(/\d/);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await server.daemon.stop();
    await shows(page.locator('#health'), 'Unreachable');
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
  await shows(page.locator('#alerts'), 'it would remove 12 of 13 hosts');
  await page.getByRole('button', { name: 'Confirm reload' }).click();
  await shows(page.locator('#confirm'), '12 of 13 hosts');
  await page.locator('#confirm-yes').click();
  await shows(page.locator('#config'), 'hosts: 12 removed');
  expect(await page.locator('#alerts').textContent()).toBe('');
  expect(await metrics()).toContain('dhcpd_config_reload_held 0');
  expect(problems).toEqual([]);
});
