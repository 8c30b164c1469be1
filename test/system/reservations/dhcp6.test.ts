import { expect } from 'vitest';
import { colonHex } from '../../../src/wire/bytes.js';
import { DHCPD, ISC_DHCPD, labTest } from '../../support/lab.js';
import { ctlOf } from '../../support/reservations.js';
import { ADDRESS, config6, dhcpd6, duidOf, emptyIa, PREFIX, site6 } from '../../support/site6.js';

const DUID = colonHex(duidOf(1));
const ANEW = { ias: [emptyIa('na'), emptyIa('pd')] };

labTest(
  'ISC dhcpd honours a reserved address for good, and a prefix until its second start',
  ['dhcpd'],
  async (lab) => {
    let { server, clients, daemon } = await site6(lab);
    const ctl = ctlOf(lab, 'dhcpd6', '-6');
    const { output } = await ctl(`reserve --duid ${DUID} --address ${ADDRESS} --prefix ${PREFIX} --name router`);
    expect(output).toContain('ISC dhcpd forgets a reserved prefix at its second start');
    const givenAfter = async (program: string[]) => {
      await daemon.stop('SIGKILL');
      daemon = await dhcpd6(lab, server, { program });
      return [(await clients.ask('solicit', 2, ANEW)).given, (await clients.ask('solicit', 1, ANEW)).given];
    };
    expect(await givenAfter(DHCPD)).toEqual([[], [ADDRESS, PREFIX]]);
    expect(await givenAfter(ISC_DHCPD)).toEqual([[], [ADDRESS, PREFIX]]);
    for (const program of [ISC_DHCPD, DHCPD]) {
      const [other, own] = await givenAfter(program);
      expect([other, own[0]]).toEqual([[PREFIX], ADDRESS]);
    }
  },
);

labTest("a router's leases are reserved one by one, exported, and held after unreserve", ['dhcpd'], async (lab) => {
  const { server, clients } = await site6(lab);
  const ctl = ctlOf(lab, 'dhcpd6', '-6');
  await clients.lease(1);
  const stranger = `reserve --duid ${colonHex(duidOf(2))}`;
  expect((await ctl(`${stranger} --prefix 2001:db8:100::/48`)).output).toContain(
    `overlaps ${PREFIX}, which is leased to ${DUID}`,
  );
  expect((await ctl(`${stranger} --address 2001:db8:1::1`)).output).toContain("this server's own address");
  await ctl(`reserve ${ADDRESS} --name router`);
  expect((await ctl(`reserve --duid ${DUID} --address ${PREFIX}`)).output).toContain(
    `${ADDRESS} and ${PREFIX} for ${DUID}, as host router`,
  );
  expect((await clients.ask('renew', 1)).given).toEqual([ADDRESS, PREFIX]);

  lab.write('hosts.csv', (await ctl('hosts --csv')).output);
  expect((await ctl('import-hosts hosts.csv')).output).toBe('0 hosts to add, 1 unchanged.\n');
  const config = lab.write('new.conf', config6((await ctl('hosts --config')).output));
  for (const program of [DHCPD, ISC_DHCPD])
    expect(await server.run([...program, '-6', '-t', '-cf', config])).toMatchObject({ status: 0 });

  for (const each of [ADDRESS, PREFIX]) await ctl(`release ${each}`);
  expect((await ctl(`unreserve --duid ${DUID}`)).output).toContain(`may be using ${PREFIX}`);
  expect((await clients.ask('solicit', 2, ANEW)).given).toEqual([]);
  for (const each of [ADDRESS, PREFIX]) await ctl(`release ${each}`);
  expect((await clients.lease(2, ANEW)).given).toEqual([ADDRESS, PREFIX]);
});

labTest('a DHCPv6 client moves from its lease to its reservation', [], async (lab) => {
  const { clients } = await site6(lab);
  await clients.lease(1, { ias: [emptyIa('na')] });
  const { output } = await ctlOf(lab, 'dhcpd6', '-6')(`reserve --duid ${DUID} --address 2001:db8:1::7`);
  expect(output).toContain(`The device has ${ADDRESS} now`);
  expect((await clients.ask('renew', 1)).given).not.toContain(ADDRESS);
  expect((await clients.ask('request', 1)).given).toEqual(['2001:db8:1::7']);
});

labTest('an IPv6 address or prefix needs no -6, and a MAC needs no flag', [], async (lab) => {
  const { clients } = await site6(lab);
  await clients.lease(1);
  const ctl = async (command: string) => (await ctlOf(lab, 'dhcpd6')(command)).output;
  expect(await ctl(`reserve ${PREFIX}`)).toContain(`Reserved ${PREFIX} for ${DUID}`);
  expect(await ctl(`unreserve ${PREFIX}`)).toContain(`Unreserved ${PREFIX}`);
  expect(await ctl(`release ${ADDRESS}`)).toContain(`Released ${ADDRESS}`);
  expect(await ctl('-6 reserve 0200.5e00.5307')).toContain('Name the address or the DUID of 02:00:5e:00:53:07.');
  expect(await ctl('reserve 0200.5e00.5307 2001:db8:1::7')).toContain('Reserved 2001:db8:1::7 for 02:00:5e:00:53:07');
  expect(await ctl('-6 hosts')).toMatch(/2001:db8:1::7 +reservation\n/);
  expect(await ctl('-6 unreserve 0200.5e00.5307')).toContain('Unreserved 2001:db8:1::7');
});
