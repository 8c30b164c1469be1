import { closeSync, mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Contents4 } from '../../../../src/dhcp4/leases/contents.js';
import { formatLease } from '../../../../src/dhcp4/leases/format-lease.js';
import { unusedLease } from '../../../../src/dhcp4/leases/lease.js';
import { LeaseFileReader } from '../../../../src/dhcp4/leases/lease-file-reader.js';
import { LeaseTable } from '../../../../src/dhcp4/leases/lease-table.js';
import { LeaseScanner } from '../../../../src/dhcp4/leases/scan-lease.js';
import { OptionRegistry } from '../../../../src/language/option-registry.js';
import { LEASE_STATES } from '../../../../src/leases/record.js';
import { loadLeaseFile } from '../../../../src/store/file/load-lease-file.js';
import { bytes, mutationsOf, seeded } from '../../../support/seeded.js';
import { readStory } from '../../../support/stories.js';

const options = new OptionRegistry();
const format = (lease) => formatLease(lease, { agentSpace: options.agent, hexIds: false });

function read(text: string, pieceSize = text.length) {
  const found = { leases: [], declarations: [], damage: [] };
  const reader = new LeaseFileReader(options, 1_800_000_000, {
    lease: (lease) => found.leases.push(lease),
    declaration: (declaration) => found.declarations.push(declaration),
    damage: (damage) => found.damage.push(damage),
  });
  for (let at = 0; at < text.length; at += pieceSize) reader.feed(text.slice(at, at + pieceSize));
  reader.end();
  return found;
}

/** The scanner takes only the exact layout, so one more space leaves a record to the parser. */
const forParser = (record: string) => record.replace('lease ', 'lease  ');

const time = fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 4_000_000_000 }));
const orEmpty = (arbitrary) => fc.oneof(fc.constant(''), arbitrary);
const leases = fc
  .record({
    address: fc.integer({ min: 1, max: 2 ** 32 - 1 }),
    state: fc.constantFrom(...LEASE_STATES),
    nextState: fc.constantFrom(...LEASE_STATES),
    rewindState: fc.constantFrom(...LEASE_STATES),
    ...Object.fromEntries(['starts', 'ends', 'cltt', 'tstp', 'tsfp', 'atsfp'].map((field) => [field, time])),
    hardware: orEmpty(bytes(6, 6).map((mac) => `\x01${mac}`)),
    uid: bytes(0, 30),
    hostname: fc.stringMatching(/^[\w .;{}#-]{0,20}$/),
    agent: orEmpty(bytes(1, 12).map((id) => `\x01${String.fromCharCode(id.length)}${id}`)),
    variables: fc.uniqueArray(fc.tuple(fc.constantFrom('a', 'ddns-txt', 'vendor-class-identifier'), bytes(0, 20)), {
      selector: ([name]) => name,
    }),
    onExpiry: fc.constantFrom('', 'log (info, "}");'),
  })
  .map((fields) => ({ ...unusedLease(0), ...fields }));

test('a record is read back as it was written, by the scanner and by the parser', () => {
  fc.assert(
    fc.property(leases, (lease) => {
      expect(new LeaseScanner().scan(format(lease), 0)).toEqual(lease);
      expect(read(forParser(format(lease)))).toEqual({ leases: [lease], declarations: [], damage: [] });
    }),
    seeded(500),
  );
});

test('whatever the scanner takes, the parser reads alike', () => {
  let taken = 0;
  const edits = fc.array(fc.tuple(fc.nat(600), fc.constantFrom(...'0123456789af"\\; \n#{}')), {
    minLength: 1,
    maxLength: 2,
  });
  fc.assert(
    fc.property(leases, edits, (lease, list) => {
      const text = list.reduce((each, [at, put]) => each.slice(0, at) + put + each.slice(at + 1), format(lease));
      const scanned = new LeaseScanner().scan(text, 0);
      if (!scanned) return;
      taken++;
      expect(read(forParser(text)).leases[0]).toEqual(scanned);
    }),
    seeded(1500),
  );
  expect(taken).toBeGreaterThan(100);
});

test('the size of the pieces makes no difference', () => {
  fc.assert(
    fc.property(fc.array(leases, { maxLength: 5 }), fc.integer({ min: 1, max: 400 }), (list, size) => {
      expect(read(list.map(format).join(''), size)).toEqual({ leases: list, declarations: [], damage: [] });
    }),
    seeded(100),
  );
});

test('a file cut anywhere gives its whole records, and at most a torn end', () => {
  const list = fc
    .sample(leases, { ...seeded(1), numRuns: 3 })
    .map((lease) => ({ ...lease, onExpiry: 'log (info, "}");' }));
  const records = list.map(format);
  const whole = records.slice(0, 2).join('');
  for (let length = 0; length < records[2].length - 1; length++) {
    const found = read(whole + records[2].slice(0, length));
    expect(found.leases).toEqual(list.slice(0, 2));
    expect(found.damage.map(({ isTorn }) => isTorn)).not.toContain(false);
  }
});

test('damage never throws, and costs no record around it', () => {
  const [before, after] = fc.sample(leases, { ...seeded(1), numRuns: 2 });
  const middle = `${readStory('lease-file-fields.case').leases}host h {\n  dynamic;\n  fixed-address 192.0.2.9;\n}\n`;
  fc.assert(
    fc.property(mutationsOf(middle), (damaged) => {
      const found = read(`${format(before)}${damaged}\n${format(after)}`);
      expect([found.leases[0], found.leases.at(-1)]).toEqual([before, after]);
    }),
    seeded(2000),
  );
});

test.each([
  ['NULs', '\0'],
  ['comments', '# nothing\n'],
  ['one line', 'x'],
  ['one string', '"a\\'],
  ['the starts of hosts', '\0host '],
])('a long run of %s is searched a few times in all, and costs no lease', (_, unit) => {
  const junk = unit.repeat(2 ** 20 / unit.length);
  const record = (address) => format({ ...unusedLease(address), state: 'active' });
  const scan = vi.spyOn(LeaseScanner.prototype, 'scan');
  onTestFinished(() => scan.mockRestore());
  const { leases } = read(`${record(1)}${junk}\n${record(2)}`, 1024);
  expect(leases.map(({ address }) => address)).toEqual([1, 2]);
  const searched = scan.mock.calls.reduce((sum, [text, start]) => sum + text.length - start, 0);
  expect(searched).toBeLessThan(4 * junk.length);
});

test('a loaded lease in force gets its end as tstp, unless failover has given it times', () => {
  const record = (host, fields) => `lease 192.0.2.${host} {\n  ends epoch 2000000000;\n  ${fields}\n}\n`;
  const path = join(mkdtempSync(join(tmpdir(), 'dhcpd-ts-')), 'dhcpd.leases');
  onTestFinished(() => rmSync(dirname(path), { recursive: true }));
  const active = 'binding state active;';
  writeFileSync(path, record(1, active) + record(2, `${active} atsfp epoch 5;`) + record(3, `${active} tstp epoch 7;`));
  const table = new LeaseTable(1);
  const fd = openSync(path, 'r');
  loadLeaseFile(fd, path, new OptionRegistry(), 1_900_000_000, new Contents4(table));
  closeSync(fd);
  expect([1, 2, 3].map((host) => table.get(0xc0000200 + host).tstp)).toEqual([2_000_000_000, 0, 7]);
});
