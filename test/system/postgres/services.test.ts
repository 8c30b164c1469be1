import { expect } from 'vitest';
import { wireName } from '../../../src/services/ddns/message.js';
import { DNS_PROGRAMS, DnsSite, KEYS, lasting, SUBNET, ZONES } from '../../support/dns-site.js';
import { labTest } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { newHost, omshell, SITE, withHost } from '../../support/omapi.js';
import { Database, onStore, POSTGRES, serversOnOneLink } from '../../support/postgres.js';
import { serversOnOneLink6 } from '../../support/postgres6.js';
import { config6, dhcpd6, emptyIa } from '../../support/site6.js';

labTest('a host that OMAPI makes or removes at one server is known to the others', [POSTGRES], async (lab) => {
  const [{ hosts, at }, database] = [await serversOnOneLink(lab, 2), await Database.start(lab)];
  const start = (index: number) => hosts[index].dhcpd({ config: SITE, args: onStore(database.url) });
  const offerAt = async (index: number) => (await at(index).ask('DISCOVER')).address;
  const first = await start(0);
  await start(1);
  await omshell(hosts[0], `connect\n${newHost('printer', macOf(1), '192.0.2.30')}`);
  await expect.poll(() => offerAt(1)).toBe('192.0.2.30');
  await first.stop('SIGKILL');
  await start(0);
  expect(await offerAt(0)).toBe('192.0.2.30');
  await omshell(hosts[1], `connect\n${withHost('printer', 'remove')}`);
  await expect.poll(() => offerAt(0)).toMatch(/^192\.0\.2\.1\d\d$/);
});

labTest(
  'DNS records are removed once, by whichever server ends the lease',
  [POSTGRES, ...DNS_PROGRAMS],
  async (lab) => {
    const [site, database] = [await DnsSite.open(lab), await Database.start(lab)];
    const { host } = site;
    lab.write('dhcpd.conf', `ddns-update-style standard; ${SUBNET}${ZONES}`);
    const start = (...more: string[]) => host.dhcpd({ args: [...more, ...onStore(database.url)] });
    // These two hear no client, and reach the same BIND.
    const others = [await start('-p', '6700'), await start('-p', '6800')];
    site.dhcpd = await start();
    await site.lease(101, { 12: 'brief', ...lasting(4) });
    await site.lease(102, { 12: 'leaving' });
    await site.waitForLines(4);
    await site.release(102);
    await site.waitForLines(6);
    await site.dhcpd.stop();

    await expect.poll(() => site.records()).toEqual([]);
    const noted = () => database.query("SELECT FROM dhcpd_leases WHERE position('ddns-' IN record) > 0");
    await expect.poll(noted).toEqual([]);
    await Promise.all(others.map((server) => server.stop()));
    const log = [site.dhcpd, ...others].map(({ output }) => output).join('');
    expect(log.match(/^Removed forward map from \w+/gm).sort()).toEqual([
      'Removed forward map from brief',
      'Removed forward map from leaving',
    ]);
  },
);

labTest(
  'of two DHCPv6 servers that hear a client, one adds its name and one removes it',
  [POSTGRES, ...DNS_PROGRAMS],
  async (lab) => {
    const [site, database] = [await DnsSite.open(lab, { listenOn: 'any' }), await Database.start(lab)];
    const { hosts, clients } = await serversOnOneLink6(lab, 2);
    for (const [n, host] of hosts.entries())
      lab.cable(host, `d0 198.51.10${n}.2/24`, site.host, `d${n} 198.51.10${n}.1/24`);
    const configOf = (n: number) =>
      config6(`${KEYS} ddns-update-style standard; ddns-domainname "example.org"; do-reverse-updates off;
      zone example.org. { primary 198.51.10${n}.1; key sha256; }`);
    const servers = await Promise.all(
      hosts.map((host, n) =>
        dhcpd6(lab, host, { name: `server${n}`, config: configOf(n), args: onStore(database.url) }),
      ),
    );
    const noted = async () =>
      (await database.query("SELECT FROM dhcpd6_leases WHERE position('ddns-' IN record) > 0")).length;

    await clients.lease(1, {
      ias: [emptyIa('na')],
      options: [{ code: 39, value: `\x01${wireName('pc.example.org')}` }],
    });
    await expect.poll(noted).toBe(1);
    expect(await site.records()).toContainEqual(expect.stringMatching(/^pc.*AAAA 2001:db8:1::100/));
    await clients.ask('release', 1);
    await expect.poll(noted).toBe(0);
    await expect.poll(() => site.records()).toEqual([]);
    await Promise.all(servers.map((server) => server.stop()));
    const log = servers.map(({ output }) => output).join('');
    expect(log.match(/^\w+( new)? forward map/gm).sort()).toEqual(['Added new forward map', 'Removed forward map']);
  },
);
