import { join } from 'node:path';
import { expect } from 'vitest';
import { labTest, ROOT } from '../../support/lab.js';
import { udhcpc } from '../../support/real-clients.js';
import { siteConfig } from '../../support/site.js';

// It ends only if `stop` leaves nothing open.
const PROGRAM = `
import { once } from 'node:events';
import fs from 'node:fs';
import { readLeaseFile, startServer } from '${join(ROOT, 'dist/index.js')}';
const options = { configFile: 'dhcpd.conf', leaseFile: 'dhcpd.leases', interfaces: ['s0'] };
await startServer({ ...options, configFile: 'broken.conf' }).catch(({ message }) => console.log('refused:', message));
await (await startServer(options)).stop();
const server = await startServer({ ...options, watch: false, log: (level, line) => console.log(level, line) });
await startServer({ ...options, port: 6700 }).catch(({ message }) => console.log('refused:', message));
const asked = once(process, 'SIGUSR2');
console.log('serving');
await asked;
fs.copyFileSync('broken.conf', 'dhcpd.conf');
const { ok, findings } = await server.reload();
console.log('reload:', ok, findings[0].line);
await server.stop();
console.log('leases:', (await readLeaseFile('dhcpd.leases')).leases.map((lease) => lease.address + ' ' + lease.state).join());
`;

labTest('a program starts, reloads and stops a server, and then ends by itself', ['busybox'], async (lab) => {
  const { server, client } = lab.pair({ clientHasAddress: false });
  lab.write('dhcpd.conf', siteConfig('', '192.0.2.100'));
  lab.write('broken.conf', '\noption routrs 192.0.2.1;');
  const program = server.start([process.execPath, lab.write('program.mjs', PROGRAM)]);
  await program.waitFor(/^serving$/);
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  expect(await program.stop('SIGUSR2')).toBe(0);
  for (const line of [
    'refused: broken.conf line 2',
    "refused: There's already a DHCP server",
    'info DHCPACK on 192.0.2.100',
    'reload: false 2',
    'leases: 192.0.2.100 active',
  ])
    expect(program.output).toContain(line);
});
