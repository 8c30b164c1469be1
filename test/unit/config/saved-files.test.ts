import { expect, test } from 'vitest';
import { decodeSource } from '../../../src/language/source.js';
import { macOf } from '../../support/messages.js';
import { Simulator } from '../../support/simulator.js';

const CONFIG = `# Büro
authoritative;
subnet 192.0.2.0 netmask 255.255.255.0 {
  pool { allow unknown-clients; range 192.0.2.100; }
  option domain-name "bücher.example";
  if substring(option vendor-class-identifier, 0, 3) = "PXE" { filename "Boot"; }
}
`;
const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const replyTo = (file: Buffer) =>
  new Simulator(decodeSource(file)).ask('DISCOVER', { mac: macOf(1), options: { 55: '\x0f', 60: 'PXE' } });

test.for(
  Object.entries({
    'a byte-order mark': Buffer.from(`\ufeff${CONFIG}`),
    'UTF-16LE': utf16(`\ufeff${CONFIG}`),
    'UTF-16BE': utf16(`\ufeff${CONFIG}`).swap16(),
    'UTF-16 with no mark': utf16(CONFIG),
    CRLF: Buffer.from(CONFIG.replaceAll('\n', '\r\n')),
    CR: Buffer.from(CONFIG.replaceAll('\n', '\r')),
    capitals: Buffer.from(CONFIG.replace(/"[^"]*"|[a-z]+/g, (word) => (word[0] === '"' ? word : word.toUpperCase()))),
    'no final newline': Buffer.from(`${CONFIG}# end`),
  }),
)('a config with %s gives the same reply', ([, file]) => {
  expect(replyTo(file).bytes).toBe(replyTo(Buffer.from(CONFIG)).bytes);
  expect(replyTo(file).file).toBe('Boot');
});

test('bytes inside a string reach the wire unchanged', () => {
  expect(replyTo(Buffer.from(CONFIG)).options.get(15)).toBe('b\xc3\xbccher.example');
  expect(replyTo(Buffer.from(CONFIG, 'latin1')).options.get(15)).toBe('b\xfccher.example');
});
