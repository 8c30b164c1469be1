import { testFaults } from '../../support/failover-faults.js';
import { DHCPD } from '../../support/lab.js';

testFaults('two of ours', DHCPD, DHCPD);
