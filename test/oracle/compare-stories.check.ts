import fs from 'node:fs';
import { basename, join } from 'node:path';
import { expect } from 'vitest';
import { compareCapture, keep, record } from '../support/capture.js';
import { labTest } from '../support/lab.js';
import { DHCP4 } from './dhcp4.js';
import { DHCP6 } from './dhcp6.js';
import { ISC_NEEDS, type IscServer } from './isc-server.js';

// ISC dhcpd plays each story under tcpdump. `compare` must find no difference.

/** Gives the packets of a pcap file the times that the server's clock showed. */
function restamp(path: string, steps: IscServer['clockSteps']) {
  const file = fs.readFileSync(path);
  for (let at = 24; at < file.length; at += 16 + file.readUInt32LE(at + 8)) {
    const time = file.readUInt32LE(at) + file.readUInt32LE(at + 4) / 1e6;
    const step = steps.findLast((each) => each.at <= time);
    file.writeUInt32LE(step.to, at);
    file.writeUInt32LE(Math.min(Math.round((time - step.at) * 1e5), 999_999), at + 4);
  }
  fs.writeFileSync(path, file);
}

for (const { folder, playToIsc } of [DHCP4, DHCP6]) {
  for (const name of fs.readdirSync(folder).filter((each) => each.endsWith('.case'))) {
    labTest(join(basename(folder), name), [...ISC_NEEDS, 'tcpdump'], async (lab) => {
      let server: IscServer;
      let stop: () => Promise<string>;
      const stored = fs.readFileSync(join(folder, name.replace(/case$/, 'expected')), 'utf8');
      await playToIsc(lab, name, stored, async (isc, leases) => {
        server = isc;
        lab.write('before.leases', Buffer.from(leases, 'latin1'));
        stop = await record(lab, isc.host);
      });
      const capture = await stop();
      restamp(capture, server.clockSteps);
      fs.utimesSync(lab.path('before.leases'), server.clockSteps[0].to, server.clockSteps[0].to);
      keep(lab, `${basename(folder)}-${name}`);
      const report = await compareCapture(
        lab,
        'dhcpd.conf',
        'before.leases',
        capture,
        folder === DHCP6.folder ? '-6' : '-4',
      );
      expect(report).toMatchObject({ status: 0, causes: [] });
      // Only a restart, which no capture shows, may keep a request from being compared.
      if (server.starts === 1) expect(report.notCompared).toEqual([]);
    });
  }
}
