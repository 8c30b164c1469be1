import fs from 'node:fs';
import { expect } from 'vitest';
import { Connection } from '../../../src/cli/dhcpctl/connection.js';
import { HISTORY } from '../../support/history.js';
import { labTest, until } from '../../support/lab.js';
import { site, siteConfig } from '../../support/site.js';

/** So many that the alerts look at the pools only every five seconds. */
const SUBNETS = Array.from({ length: 2500 }, (_, n) => {
  const network = `10.${n >> 8}.${n & 255}`;
  return `subnet ${network}.0 netmask 255.255.255.0 { range ${network}.9; }`;
}).join('\n');

function countObjects(snapshotText: string, className: string): number {
  const { snapshot, nodes, strings } = JSON.parse(snapshotText);
  const { node_fields: fields, node_types: types } = snapshot.meta;
  let count = 0;
  for (let at = 0; at < nodes.length; at += fields.length)
    if (types[0][nodes[at]] === 'object' && strings[nodes[at + 1]] === className) count++;
  return count;
}

labTest('after a reload, no service keeps the old config in memory', [], async (lab) => {
  const { daemon, clients } = await site(lab, {
    config: siteConfig(SUBNETS),
    args: [...HISTORY, '--no-watch', 's0'],
    env: { NODE_OPTIONS: '--heapsnapshot-signal=SIGUSR2' },
  });
  const control = new Connection(lab.path('dhcpd.leases.sock'));
  const configsAfterReload = async () => {
    await control.ask('status', {});
    await clients.lease(1);
    await control.ask('search', { q: '192.0.2.100' });
    await control.ask('alerts', {});
    await control.ask('reload', {});
    process.kill(daemon.pid, 'SIGUSR2');
    const file = await until('a snapshot', () => fs.readdirSync(lab.folder).find((name) => /heapsnapshot$/.test(name)));
    // The daemon answers again once the snapshot is whole.
    await control.ask('status', {});
    const snapshot = lab.read(file);
    fs.rmSync(lab.path(file));
    return countObjects(snapshot, 'HostIndex');
  };
  // Work that is under way at that moment may still hold the old one. A service that keeps it does so every time.
  let count = await configsAfterReload();
  for (let retries = 3; count > 1 && retries > 0; retries--) count = await configsAfterReload();
  expect(count).toBe(1);
});
