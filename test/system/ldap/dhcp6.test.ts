import { expect } from 'vitest';
import { entry, ldapConfig, ldapTest, SERVICE, slapd, top } from '../../support/ldap.js';
import { ADDRESS, clients6, dhcpd6, PREFIX, plug6 } from '../../support/site6.js';

const SUBNET6 = `cn=2001:db8:1::/64,${SERVICE}`;
const DIRECTORY = [
  top(),
  entry(SUBNET6, 'dhcpSubnet6', 'dhcpStatements: prefix6 2001:db8:100:: 2001:db8:100:: /56'),
  entry(`cn=guests,${SUBNET6}`, 'dhcpPool6', `dhcpRange6: ${ADDRESS}/128`, 'dhcpPermitList: deny known-clients'),
  entry(
    `cn=printer,${SERVICE}`,
    'dhcpHost',
    'dhcpHWAddress: ethernet 02:00:00:00:00:02',
    'dhcpStatements: fixed-address6 2001:db8:1::7',
  ),
].join('');

ldapTest('a directory gives DHCPv6 its subnets, pools and hosts', async (lab) => {
  const [server, client] = [lab.host(), lab.host()];
  plug6(server, client);
  await slapd(lab, server, DIRECTORY);
  await dhcpd6(lab, server, { config: ldapConfig() });
  const clients = await clients6(lab, client);
  expect((await clients.lease(1)).given).toEqual([ADDRESS, PREFIX]);
  expect((await clients.lease(2)).given).toEqual(['2001:db8:1::7']);
});
