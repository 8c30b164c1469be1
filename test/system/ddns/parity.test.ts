import { expect, vi } from 'vitest';
import { DNS_PROGRAMS, DnsSite, lasting, SUBNET, ZONES } from '../../support/dns-site.js';
import { DHCPD, ISC_DHCPD, type Lab, labTest } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

const NEEDS = [...DNS_PROGRAMS, ...ISC_DHCPD];
const PATIENCE = { timeout: 20_000 };
const STYLES = ['standard', 'interim'];
const STATIC = 'static A 192.0.2.9';
const DUID = '\xff\0\0\0\x01\0\x03\0\x01\x02\0\0\0\0\x09';

/** ISC dhcpd and ours, each with a BIND of its own. After each step their logs, zones and lease variables must be equal. */
async function sideBySide(lab: Lab, config: string, records = STATIC) {
  const [isc, ours] = [await DnsSite.open(lab, { records }), await DnsSite.open(lab, { records })];
  await Promise.all([isc.serve(ISC_DHCPD, ZONES + SUBNET + config), ours.serve(DHCPD, ZONES + SUBNET + config)]);
  const stateOf = async (site: DnsSite) => ({ log: site.log, zones: await site.records(), leases: site.variables });
  let lines = 0;
  async function step(newLines: number, act: (site: DnsSite) => unknown) {
    lines += newLines;
    await Promise.all([isc, ours].map(async (site) => [await act(site), await site.waitForLines(lines)]));
    await vi.waitFor(async () => {
      const [expected, actual] = await Promise.all([stateOf(isc), stateOf(ours)]);
      expect(actual).toEqual(expected);
    }, PATIENCE);
    expect(ours.log).toHaveLength(lines);
  }
  return { step, ours };
}

/** ISC dhcpd writes some removals to its file only with the next lease. */
async function afterRemoval(site: DnsSite, n: number) {
  await site.dhcpd.waitFor(`Removed reverse map on ${n}.`);
  await site.lease(n + 50);
}

for (const style of STYLES) {
  labTest(`${style}: names come, change, clash and go as with ISC dhcpd`, NEEDS, async (lab) => {
    const { step, ours } = await sideBySide(lab, `ddns-update-style ${style};`);
    await step(2, (site) => site.lease(101, { 12: 'pc' }));
    expect(await ours.records()).toEqual([
      '101.2.0.192.in-addr.arpa. 300 PTR pc.example.org.',
      'pc.example.org. 300 A 192.0.2.101',
      expect.stringMatching(style === 'standard' ? /^pc.example.org. 300 DHCID AAAB/ : /^pc.example.org. 300 TXT "00/),
      'static.example.org. 300 A 192.0.2.9',
    ]);
    await step(0, (site) => site.clients.renew(101, '192.0.2.101', { options: { 12: 'pc' } }));
    await step(1, (site) => site.lease(102, { 12: 'pc' }));
    await step(1, (site) => site.lease(103, { 12: 'static' }));
    expect(ours.log.at(-1)).toMatch(/^Forward map from static.example.org to 192.0.2.103 FAILED: /);
    await step(2, (site) => site.lease(104, { 12: 'MixedCase', 61: 'an identifier', ...lasting(20_000) }));
    await step(2, (site) => site.lease(105, { 61: DUID, 81: '\x05\0\0\x04duid\x05other\0' }));
    await step(2, (site) => site.lease(106, { 12: 'ilo\0' }));
    await step(2, (site) => site.lease(107, { 12: 'printer', 81: '\x05\0\0plain text' }));
    await step(1, (site) => site.lease(108, { 81: '\0\0\0self.other.net' }));
    await step(1, (site) => site.lease(108, { 81: '\0\0\0renamed.other.net.' }));
    await step(1, (site) => site.lease(109, { 12: 'two words' }));
    await step(4, (site) => site.lease(101, { 12: 'laptop' }));
    await step(2, (site) => site.lease(102, { 12: 'pc' }));
    await step(2, (site) => site.lease(106).then(() => afterRemoval(site, 106)));
    await step(2, (site) => site.release(101));
    await step(1, (site) => site.release(108));
    await step(2, (site) => site.clients.ask('DECLINE', { mac: macOf(107), requested: '192.0.2.107' }, 0));
    await step(4, (site) => site.lease(110, { 12: 'brief', ...lasting(3) }).then(() => afterRemoval(site, 110)));
    expect((await ours.records()).join()).not.toMatch(/laptop|ilo|other|printer|brief/);
  });

  labTest(`${style}: what ISC dhcpd registered is kept, updated and cleaned up`, NEEDS, async (lab) => {
    const config = `ddns-update-style ${style}; ${ZONES}${SUBNET}`;
    const site = await DnsSite.open(lab);
    await site.serve(ISC_DHCPD, config);
    await site.lease(101, { 12: 'Released' });
    await site.lease(102, { 12: 'moved', 61: 'an identifier' });
    await site.lease(103, { 12: 'expired' });
    await vi.waitFor(() => expect(site.variables).toHaveLength(9), PATIENCE);
    await site.dhcpd.stop('SIGKILL');
    expect(await site.records()).toHaveLength(9);
    const file = `${site.host.name}.leases`;
    lab.write(file, lab.read(file).replace(/(lease 192.0.2.103 [^}]*ends )[^;]*/g, '$1epoch 1000000000'));

    await site.serve(DHCPD, config);
    await site.clients.renew(101, '192.0.2.101', { options: { 12: 'Released' } });
    await site.lease(102, { 12: 'moved', 61: 'an identifier' }, 120);
    await site.release(101);
    await site.waitForLines(8);
    expect(site.log.filter((line) => !line.startsWith('Removed'))).toHaveLength(2);
    expect(await site.records()).toEqual([
      '120.2.0.192.in-addr.arpa. 300 PTR moved.example.org.',
      'moved.example.org. 300 A 192.0.2.120',
      expect.stringMatching(/^moved.example.org. 300 (DHCID|TXT) /),
    ]);
  });
}

labTest('parameters shape the records as with ISC dhcpd', NEEDS, async (lab) => {
  const host = (n: number, body: string) => `host h${n} { hardware ethernet ${macOf(n)}; ${body} }\n`;
  const { step } = await sideBySide(
    lab,
    `ddns-update-style standard;
    ${host(101, 'ddns-hostname = concat("ip-", binary-to-ascii(10, 8, "-", leased-address)); ddns-ttl 77;')}
    ${host(102, 'ddns-domainname "lab.example.org."; ddns-rev-domainname "rev.example.org";')}
    ${host(103, 'do-reverse-updates off; use-host-decl-names on;')}
    ${host(104, 'do-forward-updates off;')}
    ${host(105, 'ddns-updates off;')}
    ${host(106, 'deny client-updates;')}
    ${host(107, 'update-optimization off; option host-name "given";')}
    ${host(50, 'fixed-address 192.0.2.50;')}
    ${host(51, 'fixed-address 192.0.2.51; update-static-leases on;')}`,
  );
  await step(2, (site) => site.lease(101, { 12: 'unused' }));
  await step(2, (site) => site.lease(102, { 12: 'pc' }));
  await step(1, (site) => site.lease(103));
  await step(0, (site) => Promise.all([104, 105, 50].map((n) => site.lease(n, { 12: 'nameless' }))));
  await step(1, (site) => site.lease(104, { 81: '\0\0\0self.other.net' }));
  await step(2, (site) => site.lease(106, { 81: '\0\0\0denied.other.net' }));
  await step(2, (site) => site.lease(107));
  await step(2, (site) => site.lease(107));
  await step(1, (site) => site.lease(50, { 81: '\0\0\0fixed.other.net' }));
  await step(2, (site) => site.lease(51, { 12: 'fixed' }));
  await step(2, (site) => site.lease(51, { 12: 'fixed' }));
  await step(0, (site) => site.release(51));
  await step(2, (site) => site.release(102));
  await step(1, (site) => site.release(103));
});

const OTHER_STACK = `${STATIC}
dual AAAA 2001:db8::1\ndual TXT "0200"
both AAAA 2001:db8::2\nboth TXT "0201"\nboth A 192.0.2.8
six AAAA 2001:db8::3`;

// For each mode, the number of lines that these log: a taken name, then the static, dual, both and six names.
for (const [mode, ...lines] of [
  ['update-conflict-detection off;', 2, 2, 2, 2, 2],
  ['ddns-guard-id-must-match off;', 2, 1, 1, 1, 1],
  ['ddns-dual-stack-mixed-mode on;', 1, 1, 2, 1, 1],
  ['ddns-dual-stack-mixed-mode on; ddns-other-guard-is-dynamic on;', 1, 1, 2, 2, 1],
] as const) {
  labTest(`${mode} settles clashes as ISC dhcpd does`, NEEDS, async (lab) => {
    const { step } = await sideBySide(lab, `ddns-update-style standard; ${mode}`, OTHER_STACK);
    await step(2, (site) => site.lease(100, { 12: 'pc' }));
    for (const [index, name] of ['pc', 'static', 'dual', 'both', 'six'].entries()) {
      await step(lines[index], (site) => site.lease(101 + index, { 12: name }));
    }
    await step(2, (site) => site.release(100));
    for (const [index, count] of lines.entries()) if (count === 2) await step(2, (site) => site.release(101 + index));
  });
}

labTest('a name that has changed hands is left alone, as by ISC dhcpd', NEEDS, async (lab) => {
  const mixed = 'ddns-dual-stack-mixed-mode on; ddns-other-guard-is-dynamic on;';
  const { step, ours } = await sideBySide(lab, `ddns-update-style standard; ${mixed}`, OTHER_STACK);
  await step(2, (site) => site.lease(101, { 12: 'pc' }));
  await step(2, (site) => site.lease(102, { 12: 'dual' }));
  await step(0, (site) => site.edit('delete pc.example.org DHCID\ndelete dual.example.org DHCID'));
  await step(1, (site) => site.release(101));
  await step(1, (site) => site.release(102));
  expect(await ours.records()).toContain('pc.example.org. 300 A 192.0.2.101');
  expect(await ours.records()).not.toContain('dual.example.org. 300 A 192.0.2.102');
});

labTest('a change of style moves each name at its next renewal, as with ISC dhcpd', NEEDS, async (lab) => {
  const { step, ours } = await sideBySide(lab, 'ddns-update-style interim;');
  await step(2, (site) => site.lease(101, { 12: 'pc' }));
  await step(2, async (site) => {
    await site.dhcpd.stop();
    await site.serve(site === ours ? DHCPD : ISC_DHCPD, `${ZONES}${SUBNET} ddns-update-style standard;`);
    await site.lease(101, { 12: 'pc' });
  });
  expect((await ours.records()).join()).toMatch(/DHCID/);
});
