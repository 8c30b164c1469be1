import { expect } from 'vitest';
import { TOKEN } from '../../support/admin.js';
import { faultsOf, openPage, shows } from '../../support/browser.js';
import { campus, campus6, deviceAt, PAST, VIEWER_TOKEN } from '../../support/campus.js';
import { ConsoleUser } from '../../support/console-user.js';
import { type Lab, labTest, sharedByTests, testNeeding, until } from '../../support/lab.js';

const MOST_ACTIONS = 3;
const CHANGING_CONTROLS = /reserve|release|import|reload|partner down|test alert/i;

const site = sharedByTests(async (lab) => {
  const server = await campus(lab);
  for (let n = 0; n < 12; n++) await server.reboot(deviceAt(['law-2-staff', 'arts-1-wifi', 'music-3-voice'][n % 3], n));
  await server.reboot(deviceAt('law-2-staff', 30), '10.18.0.77');
  return { ...server, lab };
});

/** `job` starts on the first page, checks that its steps are few enough, and notes the `controls` where they end. */
async function sitDown(lab: Lab, url: string, role: 'operator' | 'viewer', hand: 'mouse' | 'keyboard') {
  const { page, problems } = await openPage(lab, url, { timezoneId: 'Asia/Kolkata' });
  const user = new ConsoleUser(page, hand);
  await page.goto(`${url}/#token=${role === 'viewer' ? VIEWER_TOKEN : TOKEN}`);
  await shows(page.getByRole('banner'), 'Serving');
  const controls = new Set<string>();
  const job = async (name: string, steps: () => Promise<unknown>) => {
    await page.keyboard.press('Escape');
    await page.goto(`${url}/#/`);
    await page.getByText('Active leases').waitFor();
    user.actions = 0;
    await steps();
    if (user.actions > MOST_ACTIONS) problems.push(`It takes ${user.actions} actions to ${name}.`);
    for (const text of await page.locator('main :is(button, .button)').allTextContents()) controls.add(text);
  };
  return { page, problems, controls, user, job, main: page.getByRole('main'), toast: page.locator('.toast') };
}
type Desk = Awaited<ReturnType<typeof sitDown>>;

async function readingJobs({ page, user, job, main }: Desk) {
  const desktop = deviceAt('law-2-staff', 3);
  await job('learn who had an address', async () => {
    await user.open('History');
    await user.fill('Address', desktop.address);
    await user.fill('At', `${PAST.inKolkata}\n`);
    await shows(user.card(new RegExp(`^Held \\w+ ${PAST.inKolkata}:00 \\+05:30`)), PAST.holder);
    expect(await main.textContent()).not.toContain(desktop.name);
  });
  // The file has what the page shows.
  expect((await user.download(user.link('Export CSV'))).trim().split('\n')).toEqual([
    expect.anything(),
    expect.stringContaining(PAST.holder),
  ]);

  await job('find a device by its switch port, and open it', async () => {
    await user.search(desktop.port);
    await shows(user.card('Leases'), desktop.name);
    await user.press(user.link(desktop.mac, user.card('Leases')));
    await shows(page.getByRole('heading', { level: 1 }), desktop.name);
    await shows(main, `Switch${desktop.switch}Port${desktop.port}`);
    await shows(user.card('History'), desktop.address);
    await shows(user.card('Recent packets'), 'ACK');
    await shows(user.card('What it would get now'), `Offers ${desktop.address}`);
  });
  await job('export the hosts', async () => {
    await user.open('Hosts');
    expect(await user.download(user.link('Export CSV'))).toMatch(/^printer-west-5-lab,.*10\.18\.99\.5/m);
    expect(await user.download(user.link('Export config'))).toMatch(/^host printer-west-5-lab \{/m);
  });
  await job('see an alert and its cause', async () => {
    await shows(user.card('Warnings'), 'library-1-wifi');
    await user.press(user.link('Open the pool'));
    await shows(main, '223 of 230');
    await user
      .card('Use over time')
      .getByRole('img', { name: /^Use of the pool/ })
      .waitFor();
  });
  await job('search the pools', async () => {
    await user.open('Pools');
    await user.fill('Filter the pools', 'chemistry-4');
    await shows(main.getByRole('status'), '4 pools');
    await user.press(user.link('chemistry-4-lab'));
    await shows(user.card('Leases'), deviceAt('chemistry-4-lab', 0).name);
  });
  await job('filter the events, and open one', async () => {
    await user.open('Events');
    await user.fill('Filter the events', '10.18.0.77');
    await expect.poll(() => main.locator('td[data-title=Outcome]').allTextContents()).toEqual(['NAK']);
    await user.press(user.link(deviceAt('law-2-staff', 30).mac));
    await shows(page.getByRole('heading', { level: 1 }), deviceAt('law-2-staff', 30).name);
  });
}

/** With a `number` of its own, a test leaves the others' devices alone. */
async function changingJobs({ user, job, main, toast }: Desk, number: number) {
  const { lab, api } = await site();
  const phone = deviceAt('west-1-voice', number);
  const hostsAt = async (q: string) => (await api(`/hosts?q=${q}`)).body.items.map(({ name }) => name);
  await job("reserve a lease's address", async () => {
    await user.search(phone.name);
    await user.press(user.button(`Reserve ${phone.address}`));
    await shows(toast, `Reserved ${phone.address} for ${phone.name}`);
    await shows(user.card('Hosts'), 'reservation');
    await shows(user.card('Leases'), 'reserved');
    expect(await hostsAt(phone.address)).toEqual([phone.name]);
  });
  await job('unreserve it', async () => {
    await user.search(phone.mac);
    await user.press(user.button(`Unreserve ${phone.name}`));
    await user.press(user.button('Unreserve'));
    await shows(toast, `Unreserved ${phone.name}`);
    expect(await hostsAt(phone.address)).toEqual([]);
  });
  await job('reserve for a new device', async () => {
    await user.open('Hosts');
    await user.fill('Hardware address', `0200.5e00.530${number}`);
    await user.fill('Address', `10.17.${number}.10\n`);
    await shows(toast, `Reserved 10.17.${number}.10`);
  });
  await job('import a spreadsheet', async () => {
    const rows = [11, 12].map(
      (last) => `camera-${number}-${last};02-00-5E-00-0${number}-${last};10.17.${number}.${last}`,
    );
    const file = lab.write('cameras.csv', Buffer.from(`\ufeffName;MAC;Address\r\n${rows.join('\r\n')}\r\n`, 'utf16le'));
    await user.open('Hosts');
    await user.upload(user.button('Import CSV'), file);
    await shows(main, '2 to add');
    expect(await hostsAt(`camera-${number}`)).toEqual([]);
    await user.press(user.button('Import 2 reservations'));
    await shows(toast, 'Imported 2 reservations');
    expect(await hostsAt(`camera-${number}`)).toHaveLength(2);
  });
}

for (const role of ['operator', 'viewer'] as const)
  for (const [number, hand] of (['mouse', 'keyboard'] as const).entries())
    testNeeding(
      ['chromium'],
      `the ${role} does each job in three actions, by ${hand}`,
      async () => {
        const { lab, url } = await site();
        const desk = await sitDown(lab, url, role, hand);
        await readingJobs(desk);
        for (const [tab, text] of Object.entries({ Server: 'history.db', Alerts: 'library-1-wifi' }))
          await desk.job(`open ${tab}`, () => desk.user.open(tab).then(() => shows(desk.main, text)));
        expect([...desk.controls].filter((text) => CHANGING_CONTROLS.test(text)).sort()).toEqual(
          role === 'viewer'
            ? []
            : ['Import CSV', 'Release', 'Reload', 'Reserve', 'Reserve another address', 'Send a test alert'],
        );
        if (role === 'operator') await changingJobs(desk, number);
        await desk.page.close();
        expect(desk.problems).toEqual([]);
      },
      180_000,
    );

testNeeding(['chromium'], 'tables sort and turn pages, events pause, and clashes and gaps are explained', async () => {
  const { lab, url, reboot } = await site();
  const { page, problems, user, main } = await sitDown(lab, url, 'operator', 'keyboard');
  const first = (title: string) => main.locator(`td[data-title="${title}"]`).first();
  await user.open('Leases');
  await shows(main.getByRole('status'), '1–30 of 50,000 leases');
  await user.press(user.button('Address'));
  await shows(first('Network'), 'west-5-lab');
  const top = await first('Address').textContent();
  await user.press(user.button('Next'));
  await shows(main.getByRole('status'), '31–60 of');
  await page.reload();
  await user.press(user.button('Previous'));
  await expect.poll(() => first('Address').textContent()).toBe(top);

  await user.open('Events');
  await shows(main, 'NAK');
  await user.press(user.button('Pause'));
  const late = deviceAt('east-1-wifi', 1);
  await reboot(late);
  // The status is fetched less often than the events would be.
  for (const _ of [1, 2]) await page.waitForResponse(/status/);
  expect(await main.textContent()).not.toContain(late.name);
  await user.press(user.button('Resume'));
  await user.press(user.link(late.mac));
  await shows(main, 'Random MAC');

  await page.goto(`${url}/#/history?address=${late.address}&at=${PAST.inGap}`);
  await shows(main, 'The history has a gap from');
  await page.goto(`${url}/#/history?address=${late.address}&at=teatime`);
  await shows(main.getByRole('alert'), 'teatime');

  await user.open('Hosts');
  await user.fill('Hardware address', '02:00:5e:00:53:99');
  await user.fill('Address', `${late.address}\n`);
  await shows(main.getByRole('alert'), late.mac);
  await user.upload(
    user.button('Import CSV'),
    lab.write('clash.csv', 'name,mac,address\na,02:00:5e:00:53:98,10.17.9.9\nb,02:00:5e:00:53:99,10.17.9.5\n'),
  );
  await shows(main, '1 to add, 0 unchanged, 1 refused');
  await shows(first('Why'), 'printer-');
  expect(await user.button(/^Import \d/).count()).toBe(0);
  problems.push(...(await faultsOf(page, 'import')));
  await page.close();
  expect(problems).toEqual([]);
});

async function faultsOfViews({ page }: Desk, url: string, views: Record<string, string>) {
  const faults: string[] = [];
  for (const [name, view] of Object.entries(views)) {
    await page.goto(`${url}/#/${view}`);
    await page.locator('main h1').waitFor();
    faults.push(...(await faultsOf(page, name)));
  }
  return faults;
}

testNeeding(
  ['chromium'],
  'every page is accessible, and fits a desktop and a phone in both themes',
  async () => {
    const { lab, url } = await site();
    const desk = await sitDown(lab, url, 'operator', 'mouse');
    const { mac, address } = deviceAt('law-2-staff', 3);
    const faults = await faultsOfViews(desk, url, {
      overview: '',
      ...Object.fromEntries(['leases', 'hosts', 'pools', 'events', 'alerts', 'server'].map((name) => [name, name])),
      pool: 'pool?range=10.16.0.20-10.16.0.249',
      history: `history?address=${address}&from=${PAST.weekAgo}`,
      search: `search?q=${address}`,
      device: `device?mac=${mac}`,
      explain: `explain?mac=${mac}&via=${address}`,
    });
    await desk.page.close();
    expect([...faults, ...desk.problems]).toEqual([]);
  },
  300_000,
);

labTest(
  'the main jobs take three actions under DHCPv6 too',
  ['chromium'],
  async (lab) => {
    const { url, clients, json } = await campus6(lab);
    await clients.lease(1);
    const desk = await sitDown(lab, url, 'operator', 'keyboard');
    const { page, user, job, main, toast } = desk;
    const { address6, duid, name } = deviceAt('law-2-staff', 3);
    await until('the leases to be in the history', async () =>
      JSON.stringify(await json('history', '--address', address6)).includes(duid),
    );
    await job('learn who had an address', async () => {
      await user.open('History');
      await user.fill('Address or prefix', address6);
      await user.fill('At', `${new Date().toISOString()}\n`);
      await shows(user.card(/^Held /), duid);
    });
    await job("reserve a lease's address", async () => {
      await user.search(name);
      await user.press(user.button(`Reserve ${address6}`));
      await shows(toast, `Reserved ${address6}`);
      expect(JSON.stringify(await json('hosts', duid))).toContain(address6);
    });
    await job('open a device', async () => {
      await user.search(address6);
      await user.press(user.link(duid));
      await shows(user.card('Hosts'), 'reservation');
      await shows(user.card('What it would get now'), `Advertises ${address6}`);
    });
    const faults = await faultsOf(page, 'v6-device');
    await job('unreserve it', async () => {
      await user.search(duid);
      await user.press(user.button(`Unreserve ${address6}`));
      await user.press(user.button('Unreserve'));
      await shows(toast, 'Unreserved');
      expect(JSON.stringify(await json('hosts', duid))).not.toContain(address6);
    });
    await job('see an alert and its cause', async () => {
      await user.press(user.card('Warnings').locator('p', { hasText: 'library-1-wifi' }).getByRole('link'));
      await shows(main, '223 of 230 addresses');
    });
    faults.push(...(await faultsOf(page, 'v6-pool')));
    faults.push(
      ...(await faultsOfViews(desk, url, { 'v6-overview': '', 'v6-events': 'events', 'v6-history': 'history' })),
    );
    expect([...faults, ...desk.problems]).toEqual([]);
  },
  300_000,
);
