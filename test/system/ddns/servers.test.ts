import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect } from 'vitest';
import { ALGORITHMS, DNS_PROGRAMS, DnsSite, KEYS, REVERSE_ZONE, SUBNET, ZONES } from '../../support/dns-site.js';
import { DHCPD, labTest, until } from '../../support/lab.js';
import { Database, onStore, POSTGRES } from '../../support/postgres.js';

const STANDARD = `ddns-update-style standard; ${SUBNET}`;
const DOMAIN_BY_CLASS = 'do-reverse-updates off; ddns-domainname = option user-class;';
const addresses = async (site: DnsSite) => (await site.records()).filter((record) => / (A|PTR) /.test(record));

labTest('BIND takes every algorithm, and a wrong key changes nothing', DNS_PROGRAMS, async (lab) => {
  const site = await DnsSite.open(lab, { zones: ['example.org', ...ALGORITHMS.map((name) => `${name}.test`)] });
  const zones = ALGORITHMS.map((name) => `zone ${name}.test { primary 127.0.0.1; key ${name}; }`).join('\n');
  await site.serve(
    DHCPD,
    `${STANDARD}${DOMAIN_BY_CLASS}${KEYS}${zones}
    key stranger { algorithm hmac-md5; secret AAAA; } zone stranger.example.org { primary 127.0.0.1; key stranger; }
    key md5 { algorithm HMAC-MD5.SIG-ALG.REG.INT; secret AAAA; } zone secret.example.org { primary 127.0.0.1; key md5; }
    zone example.org { primary 127.0.0.1; }`,
  );
  const domains = [
    ...ALGORITHMS.map((name) => `${name}.test`),
    'stranger.example.org',
    'secret.example.org',
    'example.org',
  ];
  for (const [index, domain] of domains.entries()) {
    await site.lease(100 + index, { 12: 'pc', 77: domain });
    await site.waitForLines(index + 1);
  }
  expect(await addresses(site)).toEqual(
    ALGORITHMS.map((name, n) => `pc.${name}.test. 300 A 192.0.2.${100 + n}`).sort(),
  );
  expect(site.log.slice(-3)).toEqual([
    expect.stringMatching(/^Unable to add forward map from pc.stranger.* tsig indicates error \(BADKEY/),
    expect.stringMatching(/^Unable to add forward map from pc.secret.* tsig indicates error \(BADSIG/),
    'Unable to add forward map from pc.example.org to 192.0.2.108: REFUSED',
  ]);
});

labTest('without a zone declaration, the SOA record names the primary', DNS_PROGRAMS, async (lab) => {
  const site = await DnsSite.open(lab, { mayUpdate: '127.0.0.1;' });
  await site.serve(DHCPD, `${STANDARD} ddns-domainname = option user-class;`);
  await site.lease(101, { 12: 'pc', 77: 'deep.lab.example.org' });
  await site.waitForLines(2);
  await site.lease(102, { 12: 'pc', 77: 'nowhere.test' });
  await site.waitForLines(3);
  expect(await addresses(site)).toEqual([
    '101.2.0.192.in-addr.arpa. 300 PTR pc.deep.lab.example.org.',
    'pc.deep.lab.example.org. 300 A 192.0.2.101',
  ]);
  expect(site.log[2]).toMatch(/pc.nowhere.test to 192.0.2.102: no zone is declared/);
});

for (const [situation, primary, records] of [
  ['the SOA names a host with no address', 'nowhere', ''],
  ['the SOA names a primary that is out of reach', 'hidden', 'hidden A 127.0.0.9'],
  ['a wildcard CNAME covers the domain', 'ns', '* CNAME www\nwww A 192.0.2.80'],
  ['a wildcard CNAME leads to the top of the zone', 'ns', '* CNAME example.org.'],
]) {
  labTest(`the NS records lead to the server when ${situation}`, DNS_PROGRAMS, async (lab) => {
    const site = await DnsSite.open(lab, { mayUpdate: '127.0.0.1;', primary, records });
    await site.serve(DHCPD, `${STANDARD} ddns-domainname "dyn.example.org";`);
    await site.lease(101, { 12: 'pc' });
    await site.waitForLines(2);
    expect((await addresses(site)).filter((record) => record.includes('pc.'))).toEqual([
      '101.2.0.192.in-addr.arpa. 300 PTR pc.dyn.example.org.',
      'pc.dyn.example.org. 300 A 192.0.2.101',
    ]);
  });
}

labTest(
  'a hidden primary gets the update that the listed server refuses, and the next one first',
  DNS_PROGRAMS,
  async (lab) => {
    const site = await DnsSite.open(lab, { mayUpdate: '::1;', primary: 'hidden', records: 'hidden AAAA ::1' });
    await site.serve(DHCPD, `${STANDARD} do-reverse-updates off;`);
    for (const n of [1, 2]) {
      await site.lease(100 + n, { 12: `pc${n}` });
      await site.waitForLines(n);
    }
    expect(await addresses(site)).toEqual(['pc1.example.org. 300 A 192.0.2.101', 'pc2.example.org. 300 A 192.0.2.102']);
    expect(site.named.output.match(/update .* denied/g)).toHaveLength(1);
  },
);

labTest('secondaries, IPv6, a local address, and names too long for UDP', DNS_PROGRAMS, async (lab) => {
  const site = await DnsSite.open(lab, { mayUpdate: '127.0.0.7; ::1;' });
  await site.serve(
    DHCPD,
    `${STANDARD}${KEYS} ddns-local-address4 127.0.0.7; ddns-local-address6 ::1;
    zone example.org. { primary 127.0.0.2; secondary 127.0.0.3, 127.0.0.1; key sha512; }
    zone ${REVERSE_ZONE}. { primary6 ::1; }`,
  );
  const long = Array(4).fill('x'.repeat(59)).join('.');
  await site.lease(101, { 12: 'pc' });
  await site.lease(102, { 12: long });
  await site.waitForLines(4);
  expect(await addresses(site)).toEqual([
    '101.2.0.192.in-addr.arpa. 300 PTR pc.example.org.',
    `102.2.0.192.in-addr.arpa. 300 PTR ${long}.example.org.`,
    'pc.example.org. 300 A 192.0.2.101',
    `${long}.example.org. 300 A 192.0.2.102`,
  ]);
});

labTest('leases go on while DNS is silent, and a removal survives a crash', DNS_PROGRAMS, async (lab) => {
  const site = await DnsSite.open(lab);
  await site.serve(DHCPD, STANDARD + ZONES);
  await site.lease(101, { 12: 'pc' });
  await until('the note in the lease file', () => site.variables.length === 3);
  await site.named.stop();
  const silent = createSocket('udp4');
  let unanswered = 0;
  silent.on('message', () => unanswered++);
  await site.host.inside(() => once(silent.bind(53, '127.0.0.1'), 'listening'));
  lab.defer(() => silent.unref());

  await site.release(101);
  await until('the removal to be sent', () => unanswered > 0);
  for (let n = 110; n < 160; n++) await site.lease(n, { 12: `pc${n}` });
  await site.dhcpd.stop('SIGKILL');
  expect(site.variables).toHaveLength(3);
  await once(silent.close(), 'close');

  await site.startNamed();
  expect(await site.records()).toHaveLength(3);
  await site.serve(DHCPD, STANDARD + ZONES);
  await until('the note to go', () => site.variables.length === 0);
  expect(await site.records()).toEqual([]);
  await site.clients.renew(110, '192.0.2.110', { options: { 12: 'pc110' } });
  await site.waitForLines(4);
  expect(await addresses(site)).toContain('pc110.example.org. 300 A 192.0.2.110');
});

labTest('a reload switches updates on, and a burst of leases is registered in full', DNS_PROGRAMS, async (lab) => {
  const site = await DnsSite.open(lab);
  await site.serve(DHCPD, SUBNET + ZONES);
  lab.write(`${site.host.name}.conf`, STANDARD + ZONES);
  site.dhcpd.child.kill('SIGHUP');
  await site.dhcpd.waitFor('Reloaded');
  await Promise.all(Array.from({ length: 80 }, (_, n) => site.lease(100 + n, { 12: `pc${n}` })));
  await site.waitForLines(160);
  expect(await site.dhcpd.stop()).toBe(0);
  expect(await site.records()).toHaveLength(240);
  expect(site.variables).toHaveLength(240);
});

labTest('with leases in PostgreSQL, the records of a release are removed', [...DNS_PROGRAMS, POSTGRES], async (lab) => {
  const site = await DnsSite.open(lab);
  const { url } = await Database.start(lab);
  await site.serve(DHCPD, STANDARD + ZONES, onStore(url));
  await site.lease(101, { 12: 'pc' });
  await site.waitForLines(2);
  await site.dhcpd.stop();
  expect(await site.records()).toHaveLength(3);
  await site.serve(DHCPD, STANDARD + ZONES, onStore(url));
  await site.release(101);
  await site.waitForLines(2);
  expect(await site.records()).toEqual([]);
});
