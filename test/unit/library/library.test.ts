import { expect, test } from 'vitest';
import * as library from '../../../src/index.js';
import { testNeeding } from '../../support/lab.js';

const { checkConfig, decodePacket, encodePacket, readLeaseFile, startServer } = library;

test('nothing else is exported', () => {
  expect(Object.keys(library).sort()).toEqual([
    'checkConfig',
    'decodePacket',
    'decodePacket6',
    'encodePacket',
    'encodePacket6',
    'readLeaseFile',
    'readLeaseFile6',
    'startServer',
  ]);
});

testNeeding([], 'checkConfig finds an error in an included file, and rejects a missing file', async (lab) => {
  const included = lab.write('more.conf', '\n  option routrs 192.0.2.1;');
  expect(await checkConfig(lab.write('dhcpd.conf', `include "${included}";`))).toMatchObject({
    ok: false,
    findings: [{ severity: 'error', file: included, line: 2, hint: expect.stringContaining('routers') }],
  });
  expect(await checkConfig(lab.write('good.conf', 'authoritative;'))).toMatchObject({ ok: true });
  await expect(checkConfig(lab.path('absent'))).rejects.toThrow("Can't open");
});

testNeeding([], "readLeaseFile gives each address's last record, and names damage", async (lab) => {
  const path = lab.write(
    'dhcpd.leases',
    `lease 192.0.2.10 { binding state active; hardware ethernet 2:0:0:0:0:9; }
    lease 192.0.2.9 { starts 1 2024/01/01 12:00:00; ends never; binding state active; hardware ethernet 2:0:0:0:0:1;
      uid "\\001a"; client-hostname "caf\\303\\251"; option agent.circuit-id "r0"; }
    lease 192.0.2.10 { ends 1 2024/01/01 13:00:00; binding state free; }
    lease 192.0.2.11 { starts`,
  );
  expect(await readLeaseFile(path)).toEqual({
    leases: [
      {
        address: '192.0.2.9',
        state: 'active',
        starts: new Date('2024-01-01T12:00:00Z'),
        ends: 'never',
        hostname: 'café',
        hardwareAddress: '02:00:00:00:00:01',
        clientId: '01:61',
        circuitId: '72:30',
      },
      { address: '192.0.2.10', state: 'free', ends: new Date('2024-01-01T13:00:00Z') },
    ],
    faults: [expect.stringContaining('line 5')],
  });
  await expect(readLeaseFile(lab.path('absent'))).rejects.toThrow('ENOENT');
});

test('a packet has the layout of RFC 2131, and reads back as it was written', () => {
  const options = new Map([
    [53, Uint8Array.of(1)],
    [43, new Uint8Array(600).fill(7)],
  ]);
  const packet = { xid: 0xdeadbeef, giaddr: '192.0.2.2', chaddr: '02:00:00:00:00:01', file: 'boot/é', options };
  const bytes = Buffer.from(encodePacket(packet));
  expect(bytes.toString('hex', 0, 8)).toBe('01010600deadbeef');
  expect(bytes.toString('hex', 24, 34)).toBe('c0000202020000000001');
  expect(bytes.toString('hex', 236, 243)).toBe('63825363350101');
  expect(decodePacket(bytes)).toMatchObject(packet);
  expect(() => decodePacket(bytes.subarray(0, 100))).toThrow('too short');
});

test.each([
  [{ hops: 256 }, 'hops is 256'],
  [{ xid: -1 }, 'xid is -1'],
  [{ yiaddr: '192.0.2' }, 'must be an IPv4 address'],
  [{ chaddr: 'printer' }, 'chaddr is "printer"'],
  [{ sname: 'x'.repeat(65) }, 'at most 64 bytes'],
  [{ options: new Map([[255, new Uint8Array()]]) }, 'An option code is 255'],
  [{ options: new Map([[43, new Uint8Array(2000)]]) }, 'do not fit'],
])('encodePacket refuses what does not fit (%#)', (packet, message) => {
  expect(() => encodePacket(packet)).toThrow(message);
});

test('startServer refuses a port that is none', async () => {
  await expect(startServer({ configFile: '', leaseFile: '', port: 70000 })).rejects.toThrow('port is 70000');
});
