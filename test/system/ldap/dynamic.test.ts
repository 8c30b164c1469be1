import fs from 'node:fs';
import { expect } from 'vitest';
import { type Lab, until } from '../../support/lab.js';
import {
  deleting,
  entry,
  hostEntry,
  ldapConfig,
  ldapTest,
  replacing,
  SERVICE,
  SMALL_SITE,
  slapd,
} from '../../support/ldap.js';
import { macOf } from '../../support/messages.js';
import { omshell } from '../../support/omapi.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const GROUP = `cn=office,${SERVICE}`;

async function site(lab: Lab, ldif = '', more = '') {
  const { server, client } = lab.pair();
  const directory = await slapd(lab, server, SMALL_SITE + ldif);
  const daemon = await server.dhcpd({ config: ldapConfig(`ldap-method dynamic; ${more}`) });
  const clients = await RelayedClients.on(lab, client);
  /** The address and the domain name that a client is offered. */
  const offer = async (n: number, options = {}) => {
    const answer = await clients.ask('DISCOVER', { mac: macOf(n), options });
    return `${answer.address.replace(/^192\.0\.2\.1\d\d$/, 'pool')} ${answer.options.get(15) ?? '-'}`;
  };
  return { server, directory, daemon, clients, offer };
}

ldapTest('hosts that are added, changed and removed are served so at the next packet', async (lab) => {
  const { server, directory, daemon, offer } = await site(
    lab,
    entry(GROUP, 'dhcpGroup', 'dhcpOption: domain-name "one"') +
      hostEntry(`cn=terse,${SERVICE}`, '2:00:0:0:0:9', '192.0.2.19'),
    `omapi-port 7911; host a { hardware ethernet ${macOf(3)}; fixed-address 192.0.2.13; }`,
  );
  const host = `cn=a,${GROUP}`;
  expect(await offer(1)).toBe('pool -');
  await directory.change(
    hostEntry(host, macOf(1), '192.0.2.11') + hostEntry(`cn=a,${SERVICE}`, macOf(2), '192.0.2.12'),
  );
  expect(await Promise.all([1, 2, 3, 9].map((n) => offer(n)))).toEqual([
    '192.0.2.11 one',
    '192.0.2.12 -',
    '192.0.2.13 -',
    '192.0.2.19 -',
  ]);
  const removal = `connect\nnew host\nset hardware-address = ${macOf(1)}\nopen\n`;
  expect(await omshell(server, removal)).toContain("can't open object: not found");

  await directory.change(replacing(GROUP, 'dhcpOption', 'domain-name "two"'));
  expect(await offer(1)).toBe('192.0.2.11 two');
  await directory.change(replacing(host, 'dhcpStatements', 'fixed-adress 192.0.2.21'));
  expect([await offer(1), await offer(1)]).toEqual(['192.0.2.11 two', '192.0.2.11 two']);
  expect(daemon.output.split(`${host} line 3: `)).toHaveLength(2);

  await directory.change(
    replacing(host, 'dhcpStatements', 'fixed-address 192.0.2.21') +
      replacing(host, 'dhcpHWAddress', `ethernet ${macOf(3)}`),
  );
  expect([await offer(3), await offer(1)]).toEqual(['192.0.2.21 two', 'pool -']);
  await directory.change(deleting(host));
  expect(await offer(3)).toBe('192.0.2.13 -');
});

ldapTest("subclasses are looked up, and a client's bytes are never filter syntax", async (lab) => {
  const CLASS = `cn=phones,${SERVICE}`;
  const subclass = (name: string, domain: string) =>
    entry(`cn=${name},${CLASS}`, 'dhcpSubClass', 'dhcpClassData: phones', `dhcpOption: domain-name "${domain}"`);
  const { directory, daemon, offer } = await site(
    lab,
    entry(CLASS, 'dhcpClass', 'dhcpStatements: match option vendor-class-identifier') + subclass('early', 'early'),
  );
  await directory.change(subclass('acme', 'acme') + subclass('a*(b)', 'odd') + subclass('00:ff:01', 'hex'));
  const domains = (...keys: string[]) =>
    Promise.all(keys.map(async (key, n) => (await offer(n, { 60: key })).slice(5)));
  expect(await domains('early', 'acme', 'a*(b)', '\0\xff\x01')).toEqual(['early', 'acme', 'odd', 'hex']);
  expect(await domains('*', 'a*', 'x)(cn=acme', '\\2a', 'acme\0', '"; }')).toEqual(Array(6).fill('-'));
  expect(directory.program.output).toContain('(cn=x\\29\\28cn=acme)');
  await directory.change(deleting(`cn=acme,${CLASS}`));
  expect(await domains('acme')).toEqual(['-']);
  expect(daemon.output).not.toContain('LDAP');
});

ldapTest('a directory that hangs or is down holds up nobody for long, and its hosts stay', async (lab) => {
  const { directory, daemon, clients, offer } = await site(lab, hostEntry(`cn=a,${SERVICE}`, macOf(1), '192.0.2.11'));
  const { address } = await clients.lease(2);
  directory.program.child.kill('SIGSTOP');
  const threads = `/proc/${directory.program.pid}/task`;
  const isStopped = (thread: string) => fs.readFileSync(`${threads}/${thread}/stat`, 'latin1').includes(') T ');
  await until('slapd to stop', () => fs.readdirSync(threads).every(isStopped));
  const waiting = offer(1);
  clients.release(2, address);
  expect(await waiting).toBe('192.0.2.11 -');
  await daemon.waitFor(/^DHCPRELEASE[\s\S]*^DHCPOFFER on 192.0.2.11/);
  await daemon.waitFor('LDAP gave no answer in 2 seconds. Hosts and subclasses are served as they were last read.');
  directory.program.child.kill('SIGCONT');
  await daemon.waitFor('LDAP is answering again.');

  await directory.program.stop('SIGKILL');
  expect([await offer(1), await offer(3)]).toEqual(['192.0.2.11 -', 'pool -']);
  await directory.restart();
  await directory.change(hostEntry(`cn=b,${SERVICE}`, macOf(3), '192.0.2.13'));
  await daemon.waitFor('LDAP is answering again.', 2);
  expect(await offer(3)).toBe('192.0.2.13 -');
});

ldapTest('a burst of new hosts is answered from the directory, each with its own entry', async (lab) => {
  const { directory, offer } = await site(lab);
  const numbers = Array.from({ length: 80 }, (_, index) => index + 10);
  await directory.change(numbers.map((n) => hostEntry(`cn=h${n},${SERVICE}`, macOf(n), `192.0.2.${n}`)).join(''));
  expect(await Promise.all(numbers.map((n) => offer(n)))).toEqual(numbers.map((n) => `192.0.2.${n} -`));
});
