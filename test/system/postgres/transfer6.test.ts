import { expect } from 'vitest';
import { command, type Host, ISC_DHCPD, labTest } from '../../support/lab.js';
import { SITE } from '../../support/omapi.js';
import { Database, onStore, POSTGRES } from '../../support/postgres.js';
import { stored6 } from '../../support/postgres6.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { clients6, config6, dhcpd6, plug6 } from '../../support/site6.js';

const CONFIG = config6('', 'range6 2001:db8:1:0:1::/96; prefix6 2001:db8:100:: 2001:db8:100:ff00:: /56;');
const dhcpctl = (host: Host, ...args: string[]) => host.run([...command('dhcpctl'), ...args]);

labTest(
  "ISC dhcpd's leases and DUID go into a database that DHCPv4 uses, and back",
  [POSTGRES, ...ISC_DHCPD],
  async (lab) => {
    const [server, client, database] = [lab.host(), lab.host(), await Database.start(lab)];
    plug6(server, client);
    server.ip('addr add 192.0.2.1/24 dev s0');
    client.ip('addr add 192.0.2.2/24 dev c0');
    const [clients, clients4] = [await clients6(lab, client), await RelayedClients.on(lab, client)];
    const [store, file] = [['--lease-store', database.url], lab.path('dhcpd6.leases')];
    await server.dhcpd({ config: SITE, args: onStore(database.url) });
    const { address } = await clients4.lease(1);
    const isc = await dhcpd6(lab, server, { config: `server-duid EN 9 "isc"; ${CONFIG}`, program: ISC_DHCPD });
    const first = await clients.lease(1);
    await isc.stop();

    // This server has made a DUID of its own by the time of the import.
    const ours = await dhcpd6(lab, server, { name: 'ours', config: CONFIG, args: onStore(database.url) });
    expect(await dhcpctl(server, 'import', ...store, file)).toEqual({
      status: 1,
      output: `dhcpctl-ts: ${file} has the leases of DHCPv6. Add -6.\n`,
    });
    expect(await dhcpctl(server, 'import', '-6', ...store, file)).toEqual({
      status: 0,
      output: expect.stringMatching(/The file's is kept.*\nImported 2 of 2 leases and 1 declarations/),
    });
    expect((await dhcpctl(server, 'import', '-6', ...store, file)).output).toMatch(/^Imported 0 of 2 leases and 0/);
    expect(await clients.ask('renew', 1)).toMatchObject({ given: first.given, serverDuid: first.serverDuid });
    const second = await clients.lease(2);
    expect((await clients4.renew(1, address)).type).toBe('ACK');
    await ours.stop();

    expect((await dhcpctl(server, 'export', '-6', ...store, file)).output).toBe(`Exported 4 leases to ${file}.\n`);
    await dhcpd6(lab, server, { config: CONFIG, program: ISC_DHCPD });
    expect((await clients.ask('renew', 1)).given).toEqual(first.given);
    expect((await clients.ask('renew', 2)).given).toEqual(second.given);
    expect([...(await database.holders()).keys()]).toEqual([address]);
  },
);

labTest(
  'an import overlaps no prefix that is in force, and keeps the DUID that more clients know',
  [POSTGRES],
  async (lab) => {
    const [host, database] = [lab.host(), await Database.start(lab)];
    const prefix = (text: string, client: string, ends = 'never') => `ia-pd "\\000\\000\\000\\000\\000\\004${client}" {
    iaprefix 2001:db8:${text} { binding state active; preferred-life 1; max-life 1; ends ${ends}; }\n}\n`;
    const importing = (...records: string[]) =>
      dhcpctl(host, 'import', '-6', '--lease-store', database.url, lab.write('file', records.join('')));
    const past = '1 2001/01/01 00:00:00';
    const earlier = [prefix('1::/48', 'a'), prefix('2::/48', 'b', past), prefix('4::/48', 'c'), prefix('5::/48', 'd')];
    expect((await importing('server-duid "\\000\\004first";\n', ...earlier)).status).toBe(0);

    const later = [prefix('1:100::/56', 'e'), prefix('2:100::/56', 'f'), prefix('4:100::/56', 'g', past)];
    const { status, output } = await importing('server-duid "\\000\\004second";\n', ...later);
    expect([status, ...output.split('\n').slice(0, 2)]).toEqual([
      1,
      expect.stringMatching(/^Not imported: 2001:db8:1:100::\/56 for 00:04:65,/),
      expect.stringContaining("The database's is kept"),
    ]);
    expect(await stored6(database.url)).toEqual([
      '1::/48 active a',
      '2:100::/56 active f',
      '2::/48 expired b',
      '4::/48 active c',
      '5::/48 active d',
    ]);
  },
);
