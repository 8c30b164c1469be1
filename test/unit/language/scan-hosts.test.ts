import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toFinding } from '../../../src/language/diagnostics.js';
import { finish } from '../../../src/language/work.js';
import { compileParsed, parseConfig } from '../../../src/policy/compile-config.js';
import { walk } from '../../../src/policy/lint/rule.js';
import { mutationsOf, seeded } from '../../support/seeded.js';

/** All that a config's hosts mean, and how many of them were scanned. */
function read(text: string) {
  const parsed = finish(parseConfig({ name: 'dhcpd.conf', text }));
  const { policy, diagnostics } = finish(compileParsed(parsed));
  let scanned = 0;
  walk(parsed.items, (item) => (scanned += item.kind === 'plain-hosts' ? item.hosts.length : 0));
  const statement = ({ position, mode, option, value }) => [position.offset, mode, option?.slot, value?.value];
  const place = (scope) => (scope ? [scope.statements.map(statement), scope.actions.length, place(scope.parent)] : []);
  const hosts = [...policy.hosts.byName.values()].map((host) => {
    const { name, hardware, uid, identifier, fixed, fixed6, fixedPrefixes6, position, scope, around } = host;
    const sharing = policy.hosts.withHardware(hardware ?? '').map((other) => other.name);
    const where = [position.offset, place(scope), place(around)];
    return { name, hardware, uid, identifier, fixed, fixed6, fixedPrefixes6, sharing, where };
  });
  return {
    scanned,
    meaning: JSON.stringify([hosts, diagnostics.all.map(toFinding)], null, 1).replace(/Host/g, 'host'),
  };
}

/** Returns how many hosts were scanned. The scanner leaves a keyword with a capital letter to the parser. */
function expectAlike(text: string): number {
  const [fast, full] = [read(text), read(text.replace(/\bhost(?=\s)/g, 'Host'))];
  expect(full.scanned).toBe(0);
  expect(fast.meaning).toBe(full.meaning);
  return fast.scanned;
}

const names = fc.oneof(fc.constantFrom('a', 'b.example.org', '10.0.0.1', 'group'), fc.stringMatching(/^[\w.-]{1,6}$/));
const macs = fc.oneof(fc.constant('02:00:5e:00:00:01'), fc.stringMatching(/^([\da-fA-F]{2}:){5}[\da-fA-F]{1,2}$/));
const addresses = fc.oneof(
  fc.ipV4(),
  fc.constantFrom('192.0.2.5', '192.0.2.100', '192.0.2.010', '192.0.2.256', '192.0.2.5, 192.0.2.6', 'pc.example.org'),
);
const others = fc.constantFrom('', '', '', '', '', 'deleted;', 'dynamic;', 'filename "x";', '# }\n');
const hostNames = fc.oneof(fc.constantFrom('"pc-1.a"', '"b"', '"b"', '""', 'bare', '"a\\tb"', '"a b"', '"a" "b"'));
const insertions = fc.array(fc.tuple(fc.nat(2), hostNames), { maxLength: 2 });
const hosts = fc
  .tuple(names, macs, addresses, others, fc.nat(2), insertions, fc.constantFrom(' ', '\n  ', '\r\n\t'))
  .map(([name, mac, address, other, order, inserted, space]) => {
    const [hardware, fixed] = [`hardware ethernet ${mac};`, `fixed-address ${address};`];
    const body = [[hardware], [hardware, fixed], [fixed, hardware]][order];
    for (const [at, text] of inserted) body.splice(at, 0, `option host-name ${text};`);
    return [`host ${name} {`, ...body, other, '}\n'].join(space);
  });
const runs = fc.array(hosts, { maxLength: 4 }).map((list) => list.join(''));
const configs = fc
  .tuple(runs, runs, runs)
  .map(
    ([top, inGroup, inSubnet]) =>
      `${top}group {\n  min-secs 1;\n${inGroup}}\nsubnet 192.0.2.0 netmask 255.255.255.0 {\n  range 192.0.2.100;\n${inSubnet}}\n`,
  );

test.each([
  ['a config', configs],
  ['a damaged config', configs.chain((text) => mutationsOf(text, fc.constantFrom(...'{};"#.:0 \n\xa0')))],
])('in %s, scanned hosts and parsed hosts mean the same and get the same diagnostics', (_, texts) => {
  let scanned = 0;
  fc.assert(
    fc.property(texts, (text) => {
      scanned += expectAlike(text);
    }),
    seeded(400),
  );
  expect(scanned).toBeGreaterThan(50);
});

const plain = (name: string) => `host ${name} { hardware ethernet 02:00:5e:00:00:01; }\n`;

test('the limits on errors and on nesting hold for scanned hosts', () => {
  expect(expectAlike(plain('a').repeat(700))).toBe(700);
  for (const [depth, scanned] of [
    [199, 1],
    [200, 0],
  ])
    expect(expectAlike('group {\n'.repeat(depth) + plain('a') + '}\n'.repeat(depth))).toBe(scanned);
});

const named = 'host a { hardware ethernet 02:00:5e:00:00:01; option host-name "pc"; }\n';

test.each([
  ['', 1],
  ['option host-name code 12 = text;', 1],
  ['option host-name code 12 = ip-address;', 0],
  ['option host-name code 61 = text;', 0],
  ['option host-name code 12 = array of text;', 1],
  ['option other-name code 12 = unsigned integer 8;', 1],
])('a host-name means the same to the scanner after "%s"', (definition, scanned) => {
  expect(expectAlike(`${definition}\n${named}`)).toBe(scanned);
});
