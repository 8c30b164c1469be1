import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Contents4 } from '../../../../src/dhcp4/leases/contents.js';
import { type Lease, unusedLease } from '../../../../src/dhcp4/leases/lease.js';
import { OptionRegistry } from '../../../../src/language/option-registry.js';
import { LeaseFile } from '../../../../src/store/file/lease-file.js';

const NOW = 1_800_000_000;
const COUNT = 12_000;
const settings = { options: new OptionRegistry(), style: { hexIds: false }, syncs: false, isInConfig: () => false };

async function open(path: string, log: (level: string, text: string) => void = () => {}) {
  const contents = new Contents4();
  const file = new LeaseFile({ path, contents, settings: () => settings, log, now: NOW }, () => new Contents4());
  await file.prepare();
  return { file, table: contents.table };
}

test('leases that change during a compaction, ahead of it or behind it, are in the new file as they were last written', async () => {
  const folder = fs.mkdtempSync(join(tmpdir(), 'lease-file-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const path = join(folder, 'dhcpd.leases');
  let isCompacted = false;
  const { file, table } = await open(path, (_, text) => (isCompacted ||= text.startsWith(`Wrote ${COUNT} `)));
  let ends = NOW;
  const renew = (numbers: number[]) => {
    const leases = numbers.map((n): Lease => ({ ...unusedLease(0x0a000000 + n), state: 'active', ends: ++ends }));
    for (const lease of leases) table.put(lease);
    return file.write({ leases, declarations: [] });
  };
  await renew(Array.from({ length: COUNT }, (_, n) => n));
  file.rewrite();
  for (let step = 0; !isCompacted; step++) {
    await renew([0, COUNT - 1, (step * 7919) % COUNT]);
    await new Promise(setImmediate);
  }
  await file.close();
  const reopened = await open(path);
  await reopened.file.close();
  const endsIn = (each: typeof table) => new Map([...each.all()].map((lease) => [lease.address, lease.ends]));
  expect(endsIn(reopened.table)).toEqual(endsIn(table));
});
