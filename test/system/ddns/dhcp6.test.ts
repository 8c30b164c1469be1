import { expect, vi } from 'vitest';
import { wireName } from '../../../src/services/ddns/message.js';
import { DNS_PROGRAMS, DnsSite, KEYS, REVERSE_ZONE, SUBNET, ZONES } from '../../support/dns-site.js';
import { DHCPD, ISC_DHCPD, type Lab, labTest } from '../../support/lab.js';
import { dhclient6, startDhcpcd } from '../../support/real-clients6.js';
import { clients6, dhcpd6, emptyIa } from '../../support/site6.js';

const NEEDS = [...DNS_PROGRAMS, ...ISC_DHCPD];
const PATIENCE = { timeout: 20_000 };
const REVERSE6 = '8.b.d.0.1.0.0.2.ip6.arpa';
const DNS_LINES = /^(?:Added|Removed|Forward map|Unable to (?:add|build)|Can't remove|DDNS).*/gm;
const [CLIENT_UPDATES, SERVER_UPDATES, FQDN] = ['\0', '\x01', 39];

const config6 = (extra: string, ranges = 'range6 2001:db8:1::100/128;') => `${KEYS} default-lease-time 600;
  ddns-domainname "example.org"; zone example.org. { primary 127.0.0.1; key sha256; }
  zone ${REVERSE6}. { primary6 ::1; key md5; } ${extra} subnet6 2001:db8:1::/64 { ${ranges} }`;

const named = (flags: string, name: string) => ({
  options: [
    { code: FQDN, value: flags + wireName(name) },
    { code: 6, value: `\0${String.fromCharCode(FQDN)}` },
  ],
});

/** A host with BIND and a DHCPv6 server. */
async function openSite(lab: Lab, program: string[], config: string) {
  const dns = await DnsSite.open(lab, { zones: ['example.org', REVERSE_ZONE, REVERSE6], records: 'static AAAA ::9' });
  const { host, clientHost } = dns;
  host.ip('addr add fe80::1/64 dev s0 nodad', 'addr add 2001:db8:1::1/64 dev s0 nodad');
  clientHost.ip('link set c0 address 02:00:00:00:00:0a', 'addr flush dev c0 scope link');
  clientHost.ip('addr add fe80::a/64 dev c0 nodad');
  const name = `${host.name}-6`;
  const site = {
    dns,
    clientHost,
    daemon: await dhcpd6(lab, host, { name, config, program }),
    async replaceWith(other: string[]) {
      await site.daemon.stop();
      site.daemon = await dhcpd6(lab, host, { name, program: other });
    },
    log: () => site.daemon.output.match(DNS_LINES) ?? [],
    variables: () => [...new Set(lab.read(`${name}.leases`).match(/set ddns-.*/g))].sort(),
  };
  return site;
}

/** ISC dhcpd and ours, each with a BIND of its own. After each step their logs and zones must be equal. */
async function sideBySide(lab: Lab, config: string) {
  const sites = [await openSite(lab, ISC_DHCPD, config), await openSite(lab, DHCPD, config)];
  const stateOf = async (site) => ({ log: site.log(), zones: await site.dns.records() });
  let lines = 0;
  async function step(newLines: number, act: (site) => unknown) {
    lines += newLines;
    const [expected, actual] = await Promise.all(sites.map(act));
    expect(actual).toEqual(expected);
    await vi.waitFor(async () => {
      const [isc, ours] = await Promise.all(sites.map(stateOf));
      expect(ours).toEqual(isc);
      expect(ours.log).toHaveLength(lines);
    }, PATIENCE);
    return actual;
  }
  return { sites, step, records: () => sites[1].dns.records() };
}

async function withClients(lab: Lab, config: string) {
  const pair = await sideBySide(lab, config);
  for (const site of pair.sites) Object.assign(site, { clients: await clients6(lab, site.clientHost) });
  const fqdnIn = (reply) => reply.options.find(({ code }) => code === FQDN)?.value;
  return {
    ...pair,
    lease: (lines: number, n: number, asking) =>
      pair.step(lines, async ({ clients }) => fqdnIn(await clients.lease(n, { ...asking, ias: [emptyIa('na', 7)] }))),
    ask: (lines: number, type: string, n: number, asking = {}) =>
      pair.step(lines, async ({ clients }) => fqdnIn(await clients.ask(type, n, asking))),
  };
}

for (const style of ['standard', 'interim']) {
  labTest(`${style}: AAAA and PTR records come, change, clash and go as with ISC dhcpd`, NEEDS, async (lab) => {
    const fixed = `host fixed { hardware ethernet 02:00:00:00:00:05; fixed-address6 2001:db8:1::5;
      update-static-leases on; ddns-hostname "fixed"; }`;
    const { sites, lease, ask, records } = await withClients(lab, config6(`ddns-update-style ${style}; ${fixed}`));
    expect(await lease(2, 1, named(SERVER_UPDATES, 'pc'))).toBe(`\x03${wireName('pc.example.org')}`);
    expect(await records()).toEqual([
      `0.0.1.${'0.'.repeat(17)}1.0.0.0.${REVERSE6}. 187 PTR pc.example.org.`,
      'pc.example.org. 187 AAAA 2001:db8:1::100',
      expect.stringMatching(style === 'standard' ? /^pc.example.org. 187 DHCID AAIB/ : /^pc.example.org. 187 TXT "02/),
      'static.example.org. 300 AAAA ::9',
    ]);
    await vi.waitFor(() => expect(sites[1].variables()).toEqual(sites[0].variables()), PATIENCE);
    expect(sites[1].variables()).toHaveLength(3);
    await ask(0, 'renew', 1, named(SERVER_UPDATES, 'pc'));
    await ask(4, 'renew', 1, named(SERVER_UPDATES, 'renamed.elsewhere.test'));
    await ask(2, 'release', 1);
    await lease(1, 1, named(SERVER_UPDATES, 'static'));
    expect(await ask(1, 'renew', 1, named(CLIENT_UPDATES, 'own.example.net'))).toBe(`\0${wireName('own.example.net')}`);
    await ask(1, 'release', 1);
    expect(await records()).toEqual(['static.example.org. 300 AAAA ::9']);
    // ISC dhcpd would register a fixed address for a Solicit too.
    await ask(2, 'request', 5);
  });
}

labTest('a decline and an expiry remove the records, also those that ISC dhcpd added', NEEDS, async (lab) => {
  const short = 'if option fqdn.hostname = "brief" { default-lease-time 3; }';
  const config = config6(`ddns-update-style standard; ${short}`, 'range6 2001:db8:1::100/120;');
  const site = await openSite(lab, ISC_DHCPD, config);
  const clients = await clients6(lab, site.clientHost);
  await clients.lease(1, named(SERVER_UPDATES, 'pc'));
  await vi.waitFor(() => expect(site.variables()).toHaveLength(3), PATIENCE);
  await site.replaceWith(DHCPD);
  await clients.ask('decline', 1);
  await clients.lease(2, named(SERVER_UPDATES, 'brief'));
  await site.daemon.waitFor('Removed reverse map', 2);
  expect(site.log()).toHaveLength(6);
  expect(await site.dns.records()).toEqual(['static.example.org. 300 AAAA ::9']);
});

labTest(
  'dhclient is registered, and removed at its release, as with ISC dhcpd',
  [...NEEDS, 'dhclient'],
  async (lab) => {
    const ranges = 'range6 2001:db8:1::100/128; prefix6 2001:db8:100:: 2001:db8:100:: /56;';
    const { step, records } = await sideBySide(lab, config6('ddns-update-style standard;', ranges));
    const config = `send fqdn.fqdn "laptop."; send fqdn.server-update on; send dhcp6.client-id 0:3:0:1:2:0:0:0:0:a;`;
    await step(2, async (site) => void Object.assign(site, await dhclient6(lab, site.clientHost, config)));
    expect(await records()).toContain('laptop.example.org. 187 AAAA 2001:db8:1::100');
    await step(2, (site) => site.release());
    expect(await records()).toHaveLength(1);
  },
);

for (const [mode, four, six] of [
  ['under one DHCID', 'ddns-update-style standard;', 'ddns-update-style standard;'],
  ['in mixed mode', 'ddns-update-style interim; MIXED', 'ddns-update-style standard; MIXED'],
].map((row) => row.map((text) => text.replace('MIXED', 'ddns-dual-stack-mixed-mode true;')))) {
  labTest(`dhcpcd holds A and AAAA for one name ${mode}, as with ISC dhcpd`, [...NEEDS, 'dhcpcd'], async (lab) => {
    const { sites, step, records } = await sideBySide(lab, config6(`ddns-ttl 300; ${six}`));
    const config4 = ZONES + SUBNET.replace('192.0.2.199', '192.0.2.100') + four;
    await Promise.all([sites[0].dns.serve(ISC_DHCPD, config4), sites[1].dns.serve(DHCPD, config4)]);
    await step(2, async ({ clientHost, dns }) => {
      startDhcpcd(lab, clientHost, 'duid ll\nhostname both\nfqdn both\nnoarp\nnoipv6rs\nia_na 1\n');
      await dns.waitForLines(2);
    });
    const types = (await records()).filter((line) => line.startsWith('both.')).map((line) => line.split(' ')[2]);
    expect(types.sort()).toEqual(['A', 'AAAA', 'DHCID', ...(mode === 'in mixed mode' ? ['TXT'] : [])]);
  });
}
