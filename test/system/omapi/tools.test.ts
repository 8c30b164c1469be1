import { once } from 'node:events';
import fs from 'node:fs';
import { PassThrough } from 'node:stream';
import { expect } from 'vitest';
import { Channel, encodeMessage, isSignedWith, Op } from '../../../src/services/omapi/protocol.js';
import { uint32 } from '../../../src/wire/bytes.js';
import { labTest } from '../../support/lab.js';
import { addressBytes, macOf } from '../../support/messages.js';
import {
  AUTHENTICATOR,
  CREATE_HOST,
  KEY,
  message,
  omshell,
  openSocket,
  records,
  SECRET,
  SITE,
  signerFor,
} from '../../support/omapi.js';
import { RelayedClients } from '../../support/relayed-clients.js';

// What Foreman's smart-proxy, MAAS and pypureomapi send, and what they look for.

const FOREMAN_FAILURE = /can't|no more|not connected|Syntax error/;
const VENDOR_OPTIONS = `option space SUNW; option SUNW.root-path-name code 4 = text;
  option SUNW.root-server-ip-address code 2 = ip-address; option option-150 code 150 = ip-address;`;

const foreman = (commands: string, port = 7911) =>
  `key omapi_key "${SECRET}"\nserver 127.0.0.1\nport ${port}\nconnect\nnew host\n${commands}\n`;
const foremanAdd = (name: string, mac: string, statements: string) =>
  foreman(`set name = "${name}"\nset ip-address = 192.0.2.20\nset hardware-address = ${mac}\nset hardware-type = 1
    set statements = "${statements.replaceAll('"', '\\"')}"\ncreate`);
const foremanDelete = (mac: string) => foreman(`set hardware-address = ${mac}\nopen\nremove`);

labTest('Foreman adds and removes a host, and follows that in the open lease file', [], async (lab) => {
  const { server, client } = lab.pair();
  await server.dhcpd({ config: KEY + VENDOR_OPTIONS + SITE });
  const clients = await RelayedClients.on(lab, client);
  const leaseFile = fs.openSync(lab.path('dhcpd.leases'), 'r');
  lab.defer(() => fs.closeSync(leaseFile));
  const readOn = () => fs.readFileSync(leaseFile, 'latin1');
  readOn();

  const statements = `filename = "pxelinux.0"; next-server = 0a:00:00:01; option host-name = "a.example"; \
    option SUNW.root-path-name "/root"; option SUNW.root-server-ip-address 10.0.0.2; vendor-option-space SUNW; \
    option option-150 = 0a:00:00:03;`;
  expect(await omshell(server, foremanAdd('a.example', macOf(1), statements))).not.toMatch(FOREMAN_FAILURE);
  expect(readOn()).toBe(`host a.example {
  dynamic;
  hardware ethernet ${macOf(1)};
  fixed-address 192.0.2.20;
        supersede server.filename = "pxelinux.0";
        supersede server.next-server = 0a:00:00:01;
        supersede host-name = "a.example";
        supersede SUNW.root-path-name = "/root";
        supersede SUNW.root-server-ip-address = 0a:00:00:02;
        supersede server.vendor-option-space = "SUNW";
        supersede option-150 = 0a:00:00:03;
}
`);
  const ack = await clients.lease(1, { options: { 55: '\x0c\x2b\x96' } });
  expect(ack).toMatchObject({ address: '192.0.2.20', file: 'pxelinux.0', siaddr: 0x0a000001 });
  expect([12, 43, 150].map((code) => ack.options.get(code))).toEqual([
    'a.example',
    expect.stringContaining('\x04\x05/root'),
    addressBytes('10.0.0.3'),
  ]);

  expect(await omshell(server, foremanAdd('a.example', macOf(1), ''))).toContain('object: already exists');
  expect(await omshell(server, foremanAdd('b.example', macOf(1), ''))).toContain('object: key conflict');
  expect(await omshell(server, foremanDelete(macOf(1)))).not.toMatch(FOREMAN_FAILURE);
  expect(readOn()).toBe('host a.example {\n  dynamic;\n  deleted;\n}\n');
  expect(await omshell(server, foremanDelete(macOf(1)))).toContain("can't open object: not found");
  expect(await omshell(server, foreman('open', 7912))).toMatch(/no more.*not connected/s);
  expect((await clients.lease(1)).address).toBe('192.0.2.100');
  expect(await omshell(server, foremanAdd('c', macOf(2), 'next-server = "tftp";'))).not.toMatch(FOREMAN_FAILURE);
});

labTest('MAAS gets each reply signed in one read, and can cut the hosts out of the lease file', [], async (lab) => {
  const { server, client } = lab.pair();
  const daemon = await server.dhcpd({ config: KEY + SITE });
  const clients = await RelayedClients.on(lab, client);
  const socket = await openSocket(lab, server);
  const exchange = async (data: Buffer): Promise<Buffer> => {
    socket.write(data);
    return (await once(socket, 'data'))[0];
  };
  const greeting = Buffer.from(uint32(100) + uint32(24), 'latin1');
  expect(await exchange(greeting)).toEqual(greeting);
  const ask = async (request, signer = undefined) => {
    const read = await exchange(encodeMessage(request, signer));
    expect(read.length).toBeLessThanOrEqual(2048);
    const reply = await new Channel(new PassThrough().end(read)).receive();
    if (signer) expect(isSignedWith(reply, signer)).toBe(true);
    return reply;
  };
  const signer = signerFor((await ask(AUTHENTICATOR)).handle);
  const mac = { 'hardware-address': `\x02\0${uint32(1)}` };
  const host = { ...mac, 'hardware-type': uint32(1), 'ip-address': addressBytes('192.0.2.20') };

  expect((await ask(message(Op.open, CREATE_HOST, host), signer)).op).toBe(Op.update);
  const again = await ask(message(Op.open, CREATE_HOST, host), signer);
  expect(again.about.get('message')).toBe('specified object already exists');
  expect((await clients.lease(1)).address).toBe('192.0.2.20');
  const found = await ask(message(Op.open, { type: 'host' }, mac), signer);
  expect(Object.fromEntries(found.object)).toEqual({ ...host, name: expect.stringMatching(/^nh[\da-f]+$/) });
  expect((await ask(message(Op.delete, {}, {}, found.handle), signer)).about.get('result')).toBe(uint32(0));
  expect((await clients.lease(1)).address).toBe('192.0.2.100');

  const odd = { ...host, name: 'a}b', 'dhcp-client-identifier': '\xff}', statements: 'filename "}";' };
  expect((await ask(message(Op.open, CREATE_HOST, odd), signer)).op).toBe(Op.update);
  await daemon.stop();
  expect(lab.read('dhcpd.leases')).not.toMatch(/[^\n -~]/);
  lab.write('dhcpd.leases', lab.read('dhcpd.leases').replace(/^host [^}]*\}\n/gm, ''));
  expect((await server.dhcpd()).output).not.toMatch(/damaged|dhcpd.leases line/);
  expect(records(lab)).toEqual([]);
  expect((await clients.lease(1)).address).toBe('192.0.2.100');
});

labTest(
  'pypureomapi adds, looks up and removes hosts',
  ['/usr/lib/python3/dist-packages/pypureomapi.py'],
  async (lab) => {
    const { server, client } = lab.pair();
    await server.dhcpd({ config: KEY + SITE });
    const clients = await RelayedClients.on(lab, client);
    await clients.lease(9, { options: { 12: 'pc' } });
    const script = `import json, pypureomapi as p
o = p.Omapi('127.0.0.1', 7911, b'omapi_key', b'${SECRET}')
o.add_host('192.0.2.21', '${macOf(1)}')
o.add_host_supersede_name('192.0.2.22', '${macOf(2)}', 'two')
found = [o.lookup_ip_host('${macOf(1)}'), o.lookup_host('two'), o.lookup_ip('${macOf(9)}'),
  o.lookup_mac('192.0.2.100'), o.lookup_hostname('192.0.2.100')]
o.del_host('${macOf(1)}')
try: o.del_host('${macOf(1)}')
except p.OmapiErrorNotFound: found.append('gone')
print(json.dumps(found))`;
    const { output } = await server.run(['/usr/bin/python3', '-c', script]);
    const two = { ip: '192.0.2.22', mac: macOf(2), hostname: 'two' };
    expect(JSON.parse(output)).toEqual(['192.0.2.21', two, '192.0.2.100', macOf(9), 'pc', 'gone']);
    expect((await clients.lease(1)).address).toBe('192.0.2.101');
    expect((await clients.lease(2)).options.get(12)).toBe('two');
  },
);
