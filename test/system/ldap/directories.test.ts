import { once } from 'node:events';
import { createServer } from 'node:net';
import { BerReader, BerWriter, PagedResultsControl } from 'ldapts';
import { expect, onTestFinished, test } from 'vitest';
import { Connection, EVERYTHING } from '../../../src/services/ldap/connection.js';
import {
  BASE,
  checkConfig,
  deleting,
  entry,
  hostEntry,
  ldapConfig,
  ldapTest,
  SERVICE,
  SMALL_SITE,
  slapd,
  top,
} from '../../support/ldap.js';
import { macOf } from '../../support/messages.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const HOSTS = Array.from({ length: 120 }, (_, n) => hostEntry(`cn=h${n},${SERVICE}`, macOf(n), `10.0.0.${n}`)).join('');
const BRANCH = `cn=branch,${SERVICE}`;
const referral = (...ports: number[]) =>
  entry(BRANCH, 'referral extensibleObject', ...ports.map((port) => `ref: ldap://127.0.0.1:${port}/${BRANCH}`));
const BRANCH_SITE = top() + entry(BRANCH, 'dhcpGroup') + hostEntry(`cn=far,${BRANCH}`, macOf(1), '192.0.2.11');

for (const limits of [
  'size.soft=50 size.hard=50 size.pr=30 size.prtotal=unlimited',
  'size.prtotal=disabled',
  'size.prtotal=50',
]) {
  ldapTest(`every host is read from a directory with ${limits}`, async (lab) => {
    const host = lab.host();
    await slapd(lab, host, SMALL_SITE + HOSTS, { settings: `sizelimit ${limits}` });
    expect(await checkConfig(lab, host, ldapConfig('ldap-debug-file "read";'))).toMatchObject({ status: 0 });
    expect(lab.read('read').match(/fixed-address/g)).toHaveLength(120);
  });
}

ldapTest('without a login no bind is sent, and a server that is down is still passed over', async (lab) => {
  const host = lab.host();
  const directory = await slapd(lab, host, SMALL_SITE, { settings: 'disallow bind_anon', readers: '*' });
  const config = `ldap-server "127.0.0.1:390 127.0.0.1"; ldap-base-dn "${BASE}"; ldap-dhcp-server-cn "dhcp1";`;
  expect(await checkConfig(lab, host, config)).toMatchObject({ status: 0 });
  expect(directory.program.output).not.toContain('BIND');
});

ldapTest('a dead referral is a warning at the start, and a reload never drops what came from one', async (lab) => {
  const { server, client } = lab.pair();
  await slapd(lab, server, SMALL_SITE + referral(391, 390));
  const daemon = await server.dhcpd({ config: ldapConfig('ldap-referrals on;') });
  expect(daemon.output).toContain("entries are left out. Can't follow the referral to ldap://127.0.0.1:391/");
  const clients = await RelayedClients.on(lab, client);
  expect((await clients.lease(2)).address).toBe('192.0.2.100');

  const branch = await slapd(lab, server, BRANCH_SITE, { port: 390 });
  daemon.child.kill('SIGHUP');
  await daemon.waitFor('hosts: 1 added');
  await branch.program.stop();
  daemon.child.kill('SIGHUP');
  await daemon.waitFor("the old config stays in force: Can't follow the referral");
  expect((await clients.lease(1)).address).toBe('192.0.2.11');
});

ldapTest('dynamic lookups go on while a referred server hangs, and keep its hosts', async (lab) => {
  const { server, client } = lab.pair();
  const main = await slapd(lab, server, SMALL_SITE + referral(390));
  const branch = await slapd(lab, server, BRANCH_SITE, { port: 390 });
  const daemon = await server.dhcpd({ config: ldapConfig('ldap-referrals on; ldap-method dynamic;') });
  const clients = await RelayedClients.on(lab, client);
  const offered = async (n: number) => (await clients.ask('DISCOVER', { mac: macOf(n) }))?.address;
  branch.program.child.kill('SIGSTOP');
  await expect.poll(() => offered(1), { timeout: 20_000 }).toBe('192.0.2.11');
  await daemon.waitFor("Can't follow the referral");

  await main.change(hostEntry(`cn=near,${SERVICE}`, macOf(2), '192.0.2.12'));
  expect(await offered(2)).toBe('192.0.2.12');
  await main.change(deleting(`cn=near,${SERVICE}`));
  expect([await offered(1), await offered(2)]).toEqual(['192.0.2.11', '192.0.2.100']);
  branch.program.child.kill('SIGCONT');
  await expect.poll(() => offered(1).then(() => daemon.output), { timeout: 20_000 }).toContain('works again');
});

/** Answers each search with the next page, as Active Directory does when a page's time runs out. slapd never does. */
async function connectionTo(page: (index: number) => { dns: string[]; cookie: string }) {
  let index = 0;
  const server = createServer((socket) =>
    socket.on('data', (request) => {
      const reader = new BerReader(request);
      reader.readSequence();
      const id = reader.readInt();
      const operation = reader.peek();
      const writer = new BerWriter();
      const message = (tag: number, body: () => void, cookie?: string) => {
        writer.startSequence();
        writer.writeInt(id);
        writer.startSequence(tag);
        body();
        writer.endSequence();
        if (cookie !== undefined) {
          writer.startSequence(0xa0);
          new PagedResultsControl({ value: { size: 0, cookie: Buffer.from(cookie) } }).write(writer);
          writer.endSequence();
        }
        writer.endSequence();
      };
      const success = () => [writer.writeEnumeration(0), writer.writeString(''), writer.writeString('')];
      if (operation === 0x60) message(0x61, success);
      else {
        const { dns, cookie } = page(index++);
        for (const dn of dns)
          message(0x64, () => [writer.writeString(dn), writer.startSequence(), writer.endSequence()]);
        message(0x65, success, cookie);
      }
      socket.write(writer.buffer);
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as { port: number };
  const connection = new Connection(`ldap://127.0.0.1:${port}`, { login: { dn: 'cn=a', password: 'b' } } as never);
  onTestFinished(() => void [connection.close(), server.close()]);
  await connection.logIn();
  return () => connection.search({ baseDN: BASE, scope: 'one', filter: EVERYTHING }, true);
}

test('an empty page with a cookie does not end a search', async () => {
  const pages = [[], ['cn=a'], [], ['cn=b']];
  const search = await connectionTo((index) => ({ dns: pages[index], cookie: index < 3 ? 'more' : '' }));
  expect((await search()).entries.map(({ dn }) => dn)).toEqual(['cn=a', 'cn=b']);
});

test('empty pages without end are an error', { timeout: 60_000 }, async () => {
  const search = await connectionTo(() => ({ dns: [], cookie: 'more' }));
  await expect(search()).rejects.toThrow('empty pages without end');
});
