import { BlockList, isIPv6, SocketAddress } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { firstAddress6, formatAddress6, isInPrefix, lastAddress6, parseAddress6 } from '../../../src/wire/address6.js';
import { uint16 } from '../../../src/wire/bytes.js';
import { mutationsOf, seeded } from '../../support/seeded.js';

const groups = fc.array(fc.oneof(fc.constant(0), fc.constantFrom(0, 1, 0xffff), fc.nat(0xffff)), {
  minLength: 8,
  maxLength: 8,
});
const addresses = groups.map((each) => each.map(uint16).join(''));
const canonical = (address: string) => new SocketAddress({ address, family: 'ipv6' }).address;

test('an address is written as Node writes it, and reads back', () => {
  fc.assert(
    fc.property(groups, (each) => {
      const [address, inFull] = [each.map(uint16).join(''), each.map((group) => group.toString(16)).join(':')];
      expect(formatAddress6(address)).toBe(canonical(inFull));
      expect([parseAddress6(inFull), parseAddress6(canonical(inFull))]).toEqual([address, address]);
    }),
    seeded(2000),
  );
});

test('a text is an address if Node says so', () => {
  const samples = ['2001:db8::1', '::ffff:192.0.2.1', '1:2:3:4:5:6:7:8', '1:2:3:4:5:6:7::', '1:2:3:4:5:6:10.0.0.1'];
  const texts = fc.oneof(...samples.map((text) => mutationsOf(text, fc.constantFrom(':', '::', '0', 'F', '.', 'g'))));
  fc.assert(
    fc.property(texts, (text) => {
      const address = parseAddress6(text);
      expect(address && formatAddress6(address)).toBe(isIPv6(text) ? canonical(text) : undefined);
    }),
    seeded(3000),
  );
  expect(parseAddress6('::ffff:192.0.02.1')).toBeUndefined();
});

test('a prefix holds the addresses that Node finds in it', () => {
  fc.assert(
    fc.property(addresses, addresses, fc.nat(128), fc.nat(16), (base, other, length, shared) => {
      const prefix = { address: firstAddress6(base, length), length };
      const list = new BlockList();
      list.addSubnet(formatAddress6(base), length, 'ipv6');
      for (const address of [base.slice(0, shared) + other.slice(shared), prefix.address, lastAddress6(base, length)])
        expect(isInPrefix(address, prefix)).toBe(list.check(formatAddress6(address), 'ipv6'));
    }),
    seeded(500),
  );
});
