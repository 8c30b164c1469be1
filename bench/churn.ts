import fs from 'node:fs';
import { STORM } from './rates.js';
import { OURS } from './servers.js';
import { CAMPUS } from './site.js';
import { type Figures, printTable } from './table.js';
import { Testbed } from './testbed.js';

/** New clients whose leases last five seconds. */
export function churn(minutes: number): Promise<void> {
  const site = { ...CAMPUS, statements: 'min-lease-time 5; max-lease-time 5;' };
  return Testbed.with(async (testbed) => {
    const { program } = await OURS.start(testbed, site);
    const rows: [string, Figures][] = [];
    for (let minute = 1; minute <= minutes; minute++) {
      const peak = { memory_mb: 0, lease_file_mb: 0 };
      const sampler = setInterval(() => {
        peak.memory_mb = Math.max(peak.memory_mb, program.megabytes('VmRSS'));
        peak.lease_file_mb = Math.max(
          peak.lease_file_mb,
          Math.round(fs.statSync(testbed.path('server.leases')).size / 2 ** 20),
        );
      }, 500);
      const { leases, lost } = await testbed.load(site, {
        ...STORM,
        seconds: 60,
        first: minute * 10_000_000,
        clients: 10_000_000,
      });
      clearInterval(sampler);
      fs.truncateSync(program.logFile);
      rows.push([`minute ${minute}`, { leases, lost, ...peak }]);
    }
    printTable('Churn', rows);
  });
}
