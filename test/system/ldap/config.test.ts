import fs from 'node:fs';
import { expect } from 'vitest';
import { DHCPD, READY } from '../../support/lab.js';
import {
  BASE,
  checkConfig,
  entry,
  hostEntry,
  ISC_LDAP_DHCPD,
  ldapConfig,
  ldapTest,
  replacing,
  SERVICE,
  SMALL_SITE,
  SUBNET,
  slapd,
  top,
} from '../../support/ldap.js';
import { macOf } from '../../support/messages.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const NETWORK = `cn=campus,${SERVICE}`;
const INNER = `cn=192.0.2.0,${NETWORK}`;
const pool = (name: string, address: string, permit: string) =>
  entry(`cn=${name},${INNER}`, 'dhcpPool', `dhcpRange: ${address}`, `dhcpPermitList: ${permit}`);

// The class comes after the pool that names it, one group is outside the service, and slapd lists
// the pools in another order than they were added in.
const DIRECTORY = [
  top('dhcpStatements: default-lease-time 600', 'dhcpOption: site code 200 = text', `dhcpGroupDN: cn=far,${BASE}`),
  entry(NETWORK, 'dhcpSharedNetwork', 'dhcpOption: domain-name "campus.example"'),
  entry(INNER, 'dhcpSubnet dhcpOptions', 'dhcpNetMask: 24', 'dhcpOption: routers 192.0.2.254;'),
  pool('long name', '192.0.2.102', 'deny known-clients'),
  pool('known', '192.0.2.103', 'deny unknown-clients'),
  pool('z', '192.0.2.101', 'deny known-clients'),
  pool('a', '192.0.2.100', 'allow members of "phones"'),
  entry(`cn=phones,${SERVICE}`, 'dhcpClass', 'dhcpStatements: match option vendor-class-identifier'),
  entry(`cn=acme 1,${SERVICE}`, 'dhcpSubClass', 'dhcpClassData: phones', 'dhcpOption: site "acme"'),
  entry(`cn=office,${SERVICE}`, 'dhcpGroup', 'dhcpStatements: if known { filename "office"; }'),
  hostEntry(`cn=a.example,cn=office,${SERVICE}`, macOf(1), '192.0.2.10', 'dhcpStatements: use-host-decl-names on'),
  entry(`cn=roaming,${SERVICE}`, 'dhcpHost', `dhcpHWAddress: ethernet ${macOf(0xab).toUpperCase()}`),
  entry(`cn=far,${BASE}`, 'dhcpGroup', 'dhcpOption: site "far"'),
  entry(`cn=update,${SERVICE}`, 'dhcpTSigKey', 'dhcpKeyAlgorithm: hmac-md5', 'dhcpKeySecret: YWJj'),
  entry(`cn=example.org.,${SERVICE}`, 'dhcpDnsZone', 'dhcpDnsZoneServer: 127.0.0.1', `dhcpKeyDN: cn=update,${SERVICE}`),
].join('');

const EQUIVALENT = `ping-check false; authoritative; default-lease-time 600; option site code 200 = text;
  class "phones" { match option vendor-class-identifier; } subclass "phones" "acme 1" { option site "acme"; }
  shared-network campus { option domain-name "campus.example";
    subnet 192.0.2.0 netmask 255.255.255.0 { option routers 192.0.2.254;
      pool { range 192.0.2.100; allow members of "phones"; } pool { range 192.0.2.101; deny known-clients; }
      pool { range 192.0.2.102; deny known-clients; } pool { range 192.0.2.103; deny unknown-clients; } } }
  group { if known { filename "office"; }
    host a.example { hardware ethernet ${macOf(1)}; fixed-address 192.0.2.10; use-host-decl-names on; } }
  host roaming { hardware ethernet ${macOf(0xab)}; }`;

ldapTest('a directory gives the replies of the equivalent file, and those of ISC dhcpd', async (lab) => {
  const { server, client } = lab.pair();
  await slapd(lab, server, DIRECTORY);
  const clients = await RelayedClients.on(lab, client);
  const replies = async (name: string, config: string, program = DHCPD) => {
    lab.write(`${name}.leases`, '');
    const daemon = await server.dhcpd({ name, config, program });
    const seen = [];
    for (const n of [1, 0xab, 3, 4]) {
      const options = { 55: '\x01\x03\x0c\x0f\xc8', ...(n === 3 ? { 60: 'acme 1' } : {}) };
      const { address, file, options: sent } = await clients.lease(n, { options });
      seen.push({ address, file, options: [...sent] });
    }
    await daemon.stop('SIGKILL');
    return seen;
  };
  const expected = await replies('file', EQUIVALENT);
  expect(expected.map(({ address }) => address)).toEqual(['192.0.2.10', '192.0.2.103', '192.0.2.100', '192.0.2.101']);
  for (const method of ['static', 'dynamic']) {
    const config = ldapConfig(`ldap-method ${method}; ldap-debug-file "${lab.path('debug.conf')}";`);
    expect(await replies(`isc-${method}`, config, ISC_LDAP_DHCPD)).toEqual(expected);
    fs.rmSync(lab.path('debug.conf'));
    expect(await replies(method, config)).toEqual(expected);
    if (method === 'static') expect(await replies('debug', lab.read('debug.conf'))).toEqual(expected);
  }
  expect(lab.read('debug.conf')).toContain('option site "far";');
  expect(fs.statSync(lab.path('debug.conf')).mode & 0o777).toBe(0o600);
});

ldapTest('-t checks the directory, and names the entry or the cause', async (lab) => {
  const host = lab.host();
  const directory = await slapd(lab, host, SMALL_SITE);
  const failure = async (config: string) => {
    const { status, output } = await checkConfig(lab, host, config);
    expect(status).toBe(1);
    return output;
  };
  expect(await checkConfig(lab, host, ldapConfig(), '--strict')).toMatchObject({ status: 0 });
  expect(await failure(ldapConfig('ldap-password "wrong";'))).toContain('127.0.0.1:389: invalid credentials');
  expect(await failure(ldapConfig('ldap-port 390;'))).toMatch(/127.0.0.1:390: .*ECONNREFUSED/);
  expect(await failure(ldapConfig('ldap-dhcp-server-cn "*";'))).toContain('no dhcpServer with cn=*');
  expect(await failure('ldap-server "127.0.0.1";')).toContain('needs an ldap-base-dn');

  await directory.change(hostEntry(`cn=typo,${SUBNET}`, macOf(1), '192.0.2.10', 'dhcpOption: rooters 192.0.2.1'));
  const located = `cn=typo,${SUBNET} line 4: `;
  expect(await failure(ldapConfig())).toContain(`${located}unknown option dhcp.rooters\noption rooters 192.0.2.1;`);
  expect(await checkConfig(lab, host, ldapConfig('ldap-method dynamic;'))).toEqual({
    status: 0,
    output: expect.stringContaining(`${located}warning: this entry is left out: unknown option`),
  });

  await directory.change(entry(`cn=loop,${SERVICE}`, 'dhcpGroup', `dhcpHostDN: ${SERVICE}`));
  expect(await failure(ldapConfig())).toContain(`cn=loop,${SERVICE} refers back to ${SERVICE}`);
});

ldapTest('a level that is longer than a page is read in full', async (lab) => {
  const { server, client } = lab.pair();
  const hosts = Array.from({ length: 700 }, (_, n) =>
    entry(`cn=h${n},${SERVICE}`, 'dhcpHost', `dhcpHWAddress: ethernet ${macOf(n)}`, `dhcpOption: host-name "h${n}"`),
  );
  const settings = 'sizelimit size.soft=100 size.hard=100 size.prtotal=800';
  const directory = await slapd(lab, server, SMALL_SITE + hosts.join(''), { settings });
  const daemon = await server.dhcpd({ config: ldapConfig() });
  const clients = await RelayedClients.on(lab, client);
  for (const n of [0, 350, 699]) expect((await clients.lease(n)).options.get(12)).toBe(`h${n}`);

  // Past the limit on all pages, a static config would be incomplete. A dynamic one can ask.
  await directory.change(hosts.slice(0, 150).join('').replaceAll('cn=h', 'cn=x').replaceAll('cn: h', 'cn: x'));
  daemon.child.kill('SIGHUP');
  await daemon.waitFor(`the old config stays in force: Can't search LDAP under ${SERVICE}: size limit exceeded`);
  lab.write('dhcpd.conf', ldapConfig('ldap-method dynamic;'));
  await daemon.waitFor('Reload held');
  daemon.child.kill('SIGHUP');
  await daemon.waitFor('Reloaded');
  expect((await clients.lease(500)).options.get(12)).toBe('h500');
});

ldapTest('a reload reads the directory again, and keeps the old config if it is down or wrong', async (lab) => {
  const { server, client } = lab.pair();
  const directory = await slapd(lab, server, SMALL_SITE);
  const daemon = await server.dhcpd({ config: ldapConfig() });
  const clients = await RelayedClients.on(lab, client);
  const reload = (line: string) => {
    daemon.child.kill('SIGHUP');
    return daemon.waitFor(line);
  };
  await directory.change(hostEntry(`cn=new,${SERVICE}`, macOf(1), '192.0.2.10'));
  await reload('hosts: 1 added');
  await directory.change(replacing(SUBNET, 'dhcpRange', '192.0.2'));
  await reload('the old config stays in force: Configuration file errors');
  expect(daemon.output).toContain(`${SUBNET} line 2: `);
  await directory.program.stop();
  await reload("the old config stays in force: Can't log in to LDAP server");
  expect((await clients.lease(1)).address).toBe('192.0.2.10');
  expect((await clients.lease(2)).address).toBe('192.0.2.100');
});

ldapTest('ldap-init-retry waits for the directory, and a second server stands in for the first', async (lab) => {
  const { server } = lab.pair();
  const config = lab.write('dhcpd.conf', ldapConfig('ldap-server "127.0.0.1:390 127.0.0.1"; ldap-init-retry 60;'));
  const daemon = server.start([...DHCPD, '-d', '--no-pid', '-cf', config, '-lf', lab.path('dhcpd.leases'), 's0']);
  await daemon.waitFor('Trying 60 more times.');
  await slapd(lab, server, SMALL_SITE);
  await daemon.waitFor(READY);
  expect(daemon.output).toMatch(/127.0.0.1:390: .*127.0.0.1:389: .*Listening on s0/s);
});

ldapTest('referrals are followed with ldap-referrals', async (lab) => {
  const { server, client } = lab.pair();
  const branch = `cn=branch,${SERVICE}`;
  const referral = entry(branch, 'referral extensibleObject', `ref: ldap://127.0.0.1:390/${branch}`);
  const group = entry(branch, 'dhcpGroup', 'dhcpOption: domain-name "branch"');
  await slapd(lab, server, SMALL_SITE + referral);
  await slapd(lab, server, top() + group + hostEntry(`cn=a,${branch}`, macOf(1), '192.0.2.10'), { port: 390 });
  const clients = await RelayedClients.on(lab, client);
  const daemon = await server.dhcpd({ config: ldapConfig() });
  expect((await clients.ask('DISCOVER')).address).toBe('192.0.2.100');
  for (const [index, method] of ['static', 'dynamic'].entries()) {
    lab.write('dhcpd.conf', ldapConfig(`ldap-referrals on; ldap-method ${method};`));
    await daemon.waitFor('Reloaded', index + 1);
    const { address, options } = await clients.lease(1);
    expect([address, options.get(15)]).toEqual(['192.0.2.10', 'branch']);
  }
});

ldapTest('a failover entry takes its role from the addresses of the machine', async (lab) => {
  const { server } = lab.pair();
  const peer = (name: string, primary: string, secondary: string) =>
    entry(
      `cn=${name},${SERVICE}`,
      'dhcpFailOverPeer',
      ...Object.entries({
        PrimaryServer: primary,
        SecondaryServer: secondary,
        PrimaryPort: 647,
        SecondaryPort: 847,
      }).map(([name, value]) => `dhcpFailOver${name}: ${value}`),
      'dhcpFailOverSplit: 128',
      'dhcpMaxClientLeadTime: 600',
    ) +
    entry(
      `cn=${name},${SUBNET}`,
      'dhcpPool',
      `dhcpRange: 192.0.2.${name.charCodeAt(0)}`,
      `dhcpStatements: failover peer "${name}"`,
    );
  const directory = await slapd(
    lab,
    server,
    SMALL_SITE + peer('a', '192.0.2.1', '192.0.2.2') + peer('b', '192.0.2.3', '192.0.2.1'),
  );
  const config = ldapConfig(`ldap-debug-file "${lab.path('debug.conf')}";`);
  expect(await checkConfig(lab, server, config)).toMatchObject({ status: 0 });
  expect(
    lab
      .read('debug.conf')
      .replaceAll('\n', ' ')
      .match(/failover peer "." \{.*?\}/g),
  ).toEqual([
    'failover peer "a" { primary; address 192.0.2.1; port 647; peer address 192.0.2.2; peer port 847; mclt 600; split 128; }',
    'failover peer "b" { secondary; address 192.0.2.1; port 847; peer address 192.0.2.3; peer port 647; }',
  ]);
  await directory.change(peer('c', '192.0.2.3', '192.0.2.4'));
  expect((await checkConfig(lab, server, config)).output).toContain(`cn=c,${SERVICE}: exactly one of the two servers`);
});
