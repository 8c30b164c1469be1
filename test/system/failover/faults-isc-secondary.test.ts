import { testFaults } from '../../support/failover-faults.js';
import { DHCPD, ISC_DHCPD } from '../../support/lab.js';

testFaults('ISC dhcpd as secondary', DHCPD, ISC_DHCPD);
