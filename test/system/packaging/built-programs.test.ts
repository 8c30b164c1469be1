import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { dhcpctl, startProgram } from '../../support/admin.js';
import { type Lab, labTest, ROOT, testNeeding } from '../../support/lab.js';
import { site, siteConfig } from '../../support/site.js';

/** The built dhcpd-ts in a folder of its own, with no dependencies. */
function copyOfProgram(lab: Lab) {
  for (const part of ['dist/cli', 'dist/daemon', 'package.json'])
    fs.cpSync(join(ROOT, part), lab.path(`program/${part}`), { recursive: true });
  return [process.execPath, lab.path('program/dist/cli/dhcpd.js')];
}

testNeeding([], '-t and -T need no native code', async (lab) => {
  fs.cpSync(join(ROOT, 'node_modules/re2js'), lab.path('program/node_modules/re2js'), { recursive: true });
  const files = ['-cf', lab.write('dhcpd.conf', siteConfig()), '-lf', lab.write('dhcpd.leases', '')];
  const program = copyOfProgram(lab);
  for (const flags of [['-t'], ['-T'], ['-6', '-t', '-cf', lab.write('dhcpd6.conf', '')]]) {
    const check = startProgram(lab, [...program, ...files, ...flags]);
    expect(await check.exited, check.output).toBe(0);
  }
});

labTest('a daemon whose files an upgrade has removed serves on, and dhcpctl-ts says to restart it', [], async (lab) => {
  const program = copyOfProgram(lab);
  fs.symlinkSync(join(ROOT, 'node_modules'), lab.path('program/node_modules'));
  const { clients } = await site(lab, { program });
  fs.rmSync(lab.path('program/dist'), { recursive: true });
  expect(await dhcpctl(lab, 'status', '-lf', 'dhcpd.leases')).toEqual({
    status: 2,
    output: expect.stringContaining('After an upgrade, restart.'),
  });
  expect((await clients.lease(1)).type).toBe('ACK');
});
