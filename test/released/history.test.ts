import fs from 'node:fs';
import { expect } from 'vitest';
import { loopbackServer } from '../support/admin.js';
import { HISTORY, historyIn } from '../support/history.js';
import { testNeeding } from '../support/lab.js';
import { macOf } from '../support/messages.js';

// history-1.db was written by a DHCPv4 and a DHCPv6 server that shared it, in version 1 of the format.
testNeeding([], 'version 1 of the history is read whole, and can be written to', async (lab) => {
  lab.write('history.db', fs.readFileSync(new URL('history-1.db', import.meta.url)));
  const written = [
    { address: '192.0.2.100', from: '2026-12-24T20:13:54Z', to: '2026-12-25T20:13:54Z', hostname: 'Büro-PC' },
    { address: '192.0.2.10', to: null, fixed: true, host: 'printer', mac: '02:00:5e:00:53:10' },
    {
      ...{ address: '192.0.2.100', from: '2026-12-24T20:13:45Z', to: '2026-12-24T20:13:49Z', state: 'released' },
      ...{ mac: '02:00:5e:00:53:21', clientId: '01:02:00:5e:00:53:21', hostname: 'annas-laptop' },
      ...{ vendorClass: 'MSFT 5.0', relay: '192.0.2.2', circuitId: 'Gi1/0/7', remoteId: 'sw-b2' },
    },
  ];
  const { items, gaps } = await historyIn(lab);
  expect(items).toMatchObject(written);
  expect(gaps).toMatchObject([
    { to: null },
    { from: '2026-12-24T20:13:50Z', to: '2026-12-24T20:13:54Z' },
    { from: null, to: '2026-12-24T20:13:45Z' },
  ]);
  expect((await historyIn(lab, '--address', '2001:db8:100:7::1')).items).toMatchObject([
    { address: '2001:db8:100::/56', duid: '00:03:00:01:02:00:00:00:00:01', relay: '2001:db8:1::1' },
  ]);

  const server = await loopbackServer(lab, { args: [...HISTORY, '--history-days', '36500'] });
  await server.lease(1, { 60: 'phone' });
  expect((await server.api('/history')).body.items).toMatchObject([{ mac: macOf(1) }, ...written]);
});
