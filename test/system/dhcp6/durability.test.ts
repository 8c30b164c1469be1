import fs from 'node:fs';
import { expect } from 'vitest';
import { fakeClock, setClock, smallDisk, tamper } from '../../support/faults.js';
import { DHCPD, ISC_DHCPD, labTest, sleep, until } from '../../support/lab.js';
import { SILENCE_MS } from '../../support/site.js';
import { ADDRESS, activeLeases6, config6, dhcpd6, PREFIX, site6 } from '../../support/site6.js';

const SILENCE = { patienceMs: SILENCE_MS };
const ROOMY = config6('', 'range6 2001:db8:1:0:1::/80; prefix6 2001:db8:100:: 2001:db8:1ff:ff00:: /56;');

labTest('the Reply waits for a delayed sync, and an Advertise does not', ['strace'], async (lab) => {
  const { server, daemon, clients } = await site6(lab, { config: ROOMY });
  const strace = await tamper(server, daemon, 'fdatasync', 'delay_enter=600s');
  let reply: unknown;
  const leasing = clients.lease(1).then((answer) => (reply = answer));
  await until('the record', () => lab.read('dhcpd6.leases').includes('iaprefix'));
  expect((await clients.ask('solicit', 2)).given).toHaveLength(2);
  await sleep(SILENCE_MS);
  expect(reply).toBeUndefined();
  await strace.stop('SIGKILL');
  expect((await leasing).given).toHaveLength(2);
});

labTest('kill -9 under load loses no lease, and not the DUID', [], async (lab) => {
  const { server, daemon, clients } = await site6(lab, { config: ROOMY });
  const replies = new Map<number, { given: string[]; serverDuid: string }>();
  let next = 0;
  const workers = Array.from({ length: 16 }, async () => {
    while (daemon.isRunning) {
      const n = next++;
      const reply = await clients.lease(n, SILENCE);
      if (reply && replies.set(n, reply).size === 100) daemon.child.kill('SIGKILL');
    }
  });
  await Promise.all(workers);
  expect(replies.size).toBeGreaterThanOrEqual(100);
  await dhcpd6(lab, server);
  await Promise.all(
    [...replies].map(async ([n, { given, serverDuid }]) =>
      expect(await clients.ask('renew', n)).toMatchObject({ given, serverDuid }),
    ),
  );
});

labTest('a full disk withholds the Reply until there is room, and a new DUID', [], async (lab) => {
  const disk = smallDisk(lab);
  const { server, daemon, clients } = await site6(lab, { name: disk.name, config: ROOMY });
  lab.write('disk/other.conf', ROOMY);
  disk.fill();
  // The file's last page has room for a few.
  let n = 0;
  while (n < 50 && (await clients.lease(n, SILENCE))) n++;
  await daemon.waitFor('database update failed');
  disk.free();
  expect((await clients.ask('request', n)).given).toHaveLength(2);
  expect(await activeLeases6(lab, disk.name)).toHaveLength(2 * (n + 1));
  await daemon.stop();
  fs.rmSync(lab.path(`${disk.name}.leases~`), { force: true });
  disk.fill();
  await expect(dhcpd6(lab, server, { name: 'disk/other' })).rejects.toThrow("Can't store the server's new DUID");
});

labTest('the lease file goes to ISC dhcpd and back, with the DUID', ISC_DHCPD, async (lab) => {
  const { server, daemon, clients } = await site6(lab, { config: ROOMY });
  const { given, serverDuid } = await clients.lease(1);
  await daemon.stop();
  const isc = await dhcpd6(lab, server, { program: ISC_DHCPD });
  expect(await clients.ask('renew', 1)).toMatchObject({ given, serverDuid });
  const second = await clients.lease(2);
  // It writes its file when it has nothing else to do.
  await until('the records', async () => (await activeLeases6(lab)).length === 4);
  await isc.stop();
  const files = ['-cf', lab.path('dhcpd6.conf'), '-lf', lab.path('dhcpd6.leases')];
  const checked = await server.run([...DHCPD, '-6', '-T', ...files]);
  expect(checked).toMatchObject({ status: 0, output: expect.stringContaining('4 leases, 4 active.') });
  expect(isc.output).not.toContain('leases line');
  await dhcpd6(lab, server);
  expect(await clients.ask('renew', 1)).toMatchObject({ given, serverDuid });
  expect(await clients.ask('renew', 2)).toMatchObject({ given: second.given, serverDuid });
});

labTest("the option beats the stored DUID, and that beats the config's", [], async (lab) => {
  const { server, daemon, clients } = await site6(lab, { config: config6('server-duid EN 9 "a";') });
  expect((await clients.ask('solicit', 1)).serverDuid).toBe('\0\x02\0\0\0\x09a');
  await daemon.stop();
  const second = await dhcpd6(lab, server, { config: config6('server-duid EN 9 "b";') });
  expect((await clients.ask('solicit', 1)).serverDuid).toBe('\0\x02\0\0\0\x09a');
  expect(second.output).toContain('server-duid has no effect');
  await second.stop();
  await dhcpd6(lab, server, { config: config6('option dhcp6.server-id 0:4:63;') });
  expect((await clients.ask('solicit', 1)).serverDuid).toBe('\0\x04c');
  expect(lab.read('dhcpd6.leases')).toContain('server-duid "\\000\\004c";');
});

labTest('a removed lease file is written anew, and a step of the clock frees nothing', ['faketime'], async (lab) => {
  const config = config6('default-lease-time 600;');
  const { daemon, clients } = await site6(lab, { config, env: fakeClock(lab) });
  await clients.lease(1);
  fs.rmSync(lab.path('dhcpd6.leases'));
  await daemon.waitFor('Wrote 2 leases');
  expect(lab.read('dhcpd6.leases')).toContain('server-duid ');
  await setClock(lab, daemon, 3, 2);
  expect((await clients.ask('solicit', 2)).given).toEqual([]);
  expect(await activeLeases6(lab)).toEqual([`${ADDRESS}/128 of 1`, `${PREFIX} of 1`]);
});

labTest('the address in a torn record is held back, also after a second start', [], async (lab) => {
  const old = `ia-na "\\001\\000\\000\\000\\000\\004x" {\n  cltt 4 2026/01/01 00:00:00;\n}\n`;
  // So many that a start would not write the file anew for its size alone.
  lab.write('dhcpd6.leases', `${old.repeat(10_001)}ia-na "\\001\\000\\000\\000\\000\\004y" {\n  iaaddr ${ADDRESS} {\n`);
  const { server, daemon, clients } = await site6(lab);
  expect(daemon.output).toContain(`${ADDRESS} is held back`);
  await daemon.stop('SIGKILL');
  await dhcpd6(lab, server);
  expect((await clients.ask('solicit', 1)).given).toEqual([PREFIX]);
});
