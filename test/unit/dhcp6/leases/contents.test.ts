import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { Contents6, serverDuidDeclaration, storedServerDuid } from '../../../../src/dhcp6/leases/contents.js';
import { isHeld, LEASE6_STATES } from '../../../../src/dhcp6/leases/lease.js';
import { LeaseTable6 } from '../../../../src/dhcp6/leases/lease-table.js';
import { scanIa } from '../../../../src/dhcp6/leases/scan-ia.js';
import { fromRecord6, toRecord6 } from '../../../../src/dhcp6/leases/single-record.js';
import { NEVER } from '../../../../src/language/dates.js';
import { OptionRegistry } from '../../../../src/language/option-registry.js';
import { Declarations } from '../../../../src/leases/declarations.js';
import { firstAddress6 } from '../../../../src/wire/address6.js';
import { bytes, mutationsOf, seeded } from '../../../support/seeded.js';
import { granted, ia, ip, NOW, sorted } from './support.js';

const PLAIN = { hexIds: false };
const options = new OptionRegistry();

function open(text = '', pieceSize = 97) {
  const [table, declarations, faults] = [new LeaseTable6(), new Declarations(), []];
  const file = new Contents6(table, declarations, 'little');
  const pieces = text.match(new RegExp(`[^]{1,${pieceSize}}`, 'g')) ?? [];
  const report = (damage, outcome) => faults.push({ ...damage, outcome });
  file.load({ pieces, options, now: NOW, report });
  const rewritten = (style = PLAIN) =>
    [...declarations.all()].map((each) => each.text).join('') + [...file.snapshot({ options, style })].join('');
  const write = (...leases) => {
    for (const lease of leases) table.put(lease);
    return file.format([...new Map(leases.map((lease) => [lease.address, lease])).values()], { options, style: PLAIN });
  };
  return { table, declarations, faults, file, rewritten, write };
}

const heldIn = (table) => sorted(table.all()).filter(({ state }) => isHeld(state));

function complaintsOfIsc(text: string): string[] {
  const folder = mkdtempSync(`${tmpdir()}/leases6-`);
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(`${folder}/conf`, 'subnet6 3fff::/64 { range6 3fff::1 3fff::ff; }');
  writeFileSync(`${folder}/leases`, text, 'latin1');
  const { status, stderr } = spawnSync(
    '/usr/sbin/dhcpd',
    ['-6', '-T', '-cf', `${folder}/conf`, '-lf', `${folder}/leases`],
    { encoding: 'latin1' },
  );
  expect(status).toBe(0);
  return stderr.split('\n').filter((line) => /leases line/.test(line));
}

const RECORD = String.raw`ia-pd "\001\000\000\000\000\003;\" }" {
  cltt 5 2027/01/15 08:00:00;
  iaprefix 3fff:0:0:100::/56 {
    binding state active;
    preferred-life 375;
    max-life 600;
    ends 5 2027/01/15 08:10:00;
    set site = "a\"b";
    set floor = %3;
    on expiry or release {
      log (info, "gone");
    }
  }
  iaprefix 3fff:0:0:200::/56 {
    binding state abandoned;
    preferred-life 0;
    max-life 4294967295;
    ends never;
  }
}

`;

test("ISC's layout is read and written byte for byte", () => {
  const { table, rewritten, faults } = open(RECORD);
  expect(faults).toEqual([]);
  expect(table.get(ip('3fff:0:0:100::'))).toMatchObject({
    iaid: 1,
    duid: '\0\x03;" }',
    length: 56,
    starts: NOW,
    ends: NOW + 600,
  });
  expect(rewritten()).toBe(`authoring-byte-order little-endian;\n\n${RECORD}`);
});

const anyLease = fc
  .record({
    kind: fc.constantFrom('na', 'ta', 'pd'),
    iaid: fc.integer({ min: 0, max: NEVER }),
    duid: fc.oneof(bytes(2, 24), bytes(128, 128)),
    address: bytes(16, 16),
    length: fc.integer({ min: 1, max: 128 }),
    state: fc.constantFrom(...LEASE6_STATES),
    ends: fc.constantFrom(NOW + 600, NEVER),
    variables: fc.uniqueArray(fc.tuple(fc.constantFrom('a', 'ddns-x'), fc.oneof(bytes(0, 9), fc.boolean(), fc.nat())), {
      selector: ([name]) => name,
    }),
    onRelease: fc.constantFrom('', '', 'log (info, "}");'),
  })
  .map(({ kind, iaid, duid, address, length, ...fields }) =>
    granted(
      { kind, iaid, duid },
      kind === 'pd' ? { address: firstAddress6(address, length), length } : { address, length: 128 },
      fields,
    ),
  );

test('any lease comes back the same in every style, from the scanner and from the parser', () => {
  const style = fc.record({ hexIds: fc.boolean(), localTime: fc.constantFrom(undefined, () => 'Fri Jan 15') });
  let scanned = 0;
  const check = (lease, style, order) => {
    const { table, rewritten } = open(`authoring-byte-order ${order}-endian;\n`);
    table.put(lease);
    const text = rewritten(style);
    if (scanIa(text, text.indexOf('ia-'), order)) scanned++;
    for (const each of [text, text.replaceAll('\n', '\r\n')]) expect([...open(each).table.all()]).toEqual([lease]);
    expect(fromRecord6(toRecord6(lease))).toEqual(lease);
  };
  fc.assert(fc.property(anyLease, style, fc.constantFrom('big', 'little'), check), seeded(300));
  expect(scanned).toBeGreaterThan(30);
  expect(fromRecord6(RECORD)).toBeUndefined();
});

test('whatever the scanner takes, the parser reads alike', () => {
  const plain = RECORD.replace(/ {4}set floor[^}]*}\n/, '');
  let scanned = 0;
  const check = (text: string) => {
    const record = scanIa(text, 0, 'little');
    if (!record) return;
    scanned++;
    const { table, faults } = open(` ${text.slice(0, record.end)}`);
    expect(faults).toEqual([]);
    for (const lease of record.leases.slice(-1)) expect(table.get(lease.address)).toEqual(lease);
    expect(sorted(table.all())).toEqual(sorted(open(text.slice(0, record.end)).table.all()));
  };
  const edit = fc.tuple(fc.nat(plain.length), fc.constantFrom(...'0139af:/"\\ ;#'));
  const edited = edit.map(([at, character]) => plain.slice(0, at) + character + plain.slice(at + 1));
  fc.assert(fc.property(edited, check), seeded(1000));
  expect(scanned).toBeGreaterThan(50);
});

test('what is appended has the byte order of the file, which a later header cannot change', () => {
  const { write, table, faults, rewritten } = open(
    `authoring-byte-order big-endian;\n${RECORD}authoring-byte-order little-endian;\n`,
  );
  expect(table.get(ip('3fff:0:0:100::'))?.iaid).toBe(0x01000000);
  expect(faults).toHaveLength(1);
  expect(write(granted(ia(1), '3fff::1'))).toContain(String.raw`ia-na "\000\000\000\001`);
  expect(rewritten()).toMatch(/^authoring-byte-order big-endian;/);
});

test("the last record replaces its IA whole, and only a lease in force takes another IA's address", () => {
  const records = [
    granted(ia(1), '3fff::1'),
    granted(ia(1), '3fff::2'),
    granted(ia(2), '3fff::2'),
    granted(ia(3), '3fff::2', { state: 'expired' }),
  ];
  expect([...open(records.map(toRecord6).join('')).table.all()]).toEqual([records[2]]);
});

test('the file follows the table through any batches and rewrites, and ISC finds no address in two IAs', () => {
  const change = fc.tuple(
    fc.nat(3),
    fc.integer({ min: 1, max: 5 }),
    fc.constantFrom('active', 'active', 'released', 'abandoned'),
  );
  const check = (batches) => {
    const { table, write, rewritten } = open();
    let text = '';
    for (const [changes, rewrites] of batches) {
      text += write(...changes.map(([client, n, state]) => granted(ia(client), `3fff::${n}`, { state })));
      if (rewrites === 0) text = rewritten();
      expect(heldIn(open(text).table)).toEqual(heldIn(table));
    }
    expect(complaintsOfIsc(text)).toEqual([]);
  };
  fc.assert(fc.property(fc.array(fc.tuple(fc.array(change), fc.nat(9))), check), seeded(30));
  expect(complaintsOfIsc([1, 2].map((n) => toRecord6(granted(ia(n), '3fff::1'))).join(''))).toHaveLength(1);
});

test('a declined address outlasts the next grant to its IA, and a rewrite', () => {
  const { table, write } = open();
  const text = write(table.declined(granted(ia(1), '3fff::1'))) + write(granted(ia(1), '3fff::2'));
  expect(heldIn(open(open(text).rewritten()).table).map(({ state }) => state)).toEqual(['abandoned', 'active']);
});

test('damage costs no other record', () => {
  const [before, after] = [granted(ia(1), '3fff::1'), granted({ ...ia(2), duid: ';;' }, '3fff::2')];
  const check = (damaged: string) => {
    const { table, rewritten } = open(`${toRecord6(before)}${damaged}\n${toRecord6(after)}`);
    expect([table.get(before.address), table.get(after.address)]).toEqual([before, after]);
    expect(open(rewritten()).table.size).toBe(table.size);
  };
  fc.assert(fc.property(mutationsOf(RECORD), check), seeded(200));
});

test('a record that is cut anywhere, or has lost its key, holds its address back', () => {
  const record = toRecord6(granted(ia(1), '3fff::12'));
  for (let length = 1; length < record.length - 2; length++) {
    const { table, faults } = open(record.slice(0, length));
    expect(faults.map(({ isTorn }) => isTorn)).toEqual([true]);
    const held = heldIn(table).map(({ address, ends }) => [address, ends >= NOW + 600]);
    expect(held).toEqual(record.slice(0, length).includes('::12 ') ? [[ip('3fff::12'), true]] : []);
  }
  const { table, faults } = open(record.replace('" {', ' {') + RECORD);
  expect(faults[0].outcome).toBe('(3fff::12 is held back for whoever may have it)');
  expect(heldIn(table)).toHaveLength(3);
});

test('hosts, groups, classes, DHCPv4 leases and the server DUID are kept', () => {
  const others = [
    'host h {\n  dynamic;\n}\n',
    'group g {\n}\n',
    'class "c" {\n}\n',
    'lease 192.0.2.1 {\n  binding state active;\n}\n',
    'lease 192.0.2.2 {\n}\n',
  ];
  const { rewritten, declarations, faults } = open(others.join(RECORD) + serverDuidDeclaration('\0\x01;"', PLAIN).text);
  expect(faults).toEqual([]);
  for (const text of others) expect(rewritten()).toContain(text);
  expect(storedServerDuid(declarations)).toBe('\0\x01;"');
  expect(storedServerDuid(new Declarations())).toBeUndefined();
});

test.each([86400, -86400])(
  'after a clock step of %i a lease has the time that it had left, also after a restart',
  (step) => {
    const { table, write, rewritten } = open();
    write(granted(ia(1), '3fff::1'));
    table.shiftTimes(step, NOW + step);
    const restarted = open(rewritten()).table;
    restarted.startAt(NOW + step);
    for (const each of [table, restarted]) {
      expect(each.nextDue(NOW + step + 599)).toBeUndefined();
      expect(each.nextDue(NOW + Math.max(0, step) + 600)?.variables).toEqual([]);
    }
  },
);

test("a torn record holds back nothing that only its client's text names", () => {
  const lease = {
    ...granted(ia(1), '3fff::12'),
    duid: 'iaprefix 2000::/3 {',
    variables: [['name', '" iaaddr 3fff::13 {']],
  };
  const record = open().write(lease);
  const heldBack = new Set<string>();
  for (let end = 1; end < record.length; end++)
    for (const { address } of open(record.slice(0, end)).table.all()) heldBack.add(address);
  expect([...heldBack]).toEqual([ip('3fff::12')]);
});
