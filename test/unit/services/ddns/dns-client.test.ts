import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { DnsClient } from '../../../../src/services/ddns/dns-client.js';
import { encodeUpdate, lastAdditional, RecordType, remove, skipName } from '../../../../src/services/ddns/message.js';
import { faultOfReply, sign } from '../../../../src/services/ddns/tsig.js';
import { readUint16, uint16 } from '../../../../src/wire/bytes.js';
import { tsigAlgorithm } from '../../../../src/wire/tsig-algorithms.js';
import { Simulator } from '../../../support/simulator.js';

const KEY = { name: 'k', algorithm: tsigAlgorithm('hmac-sha256'), secret: 'secret' };
const UPDATE = { name: 'pc.example.org', provided: [], changes: [remove(RecordType.A)] };
const [NOERROR, SERVFAIL, REFUSED, TRUNCATED] = [0, 2, 5, 0x200];
const now = () => Math.floor(Date.now() / 1000);

const bareReply = (request: string, flags: number) => request.slice(0, 2) + uint16(0xa800 | flags) + '\0'.repeat(8);

function signedReply(request: string, flags: number, { key = KEY, time = now() } = {}) {
  const { data } = lastAdditional(request);
  const at = skipName(data, 0) + 8;
  return sign(bareReply(request, flags), key, time, data.slice(at + 2, at + 2 + readUint16(data, at))).message;
}

/** A name server on loopback that sends whatever `answer` makes of a request. */
async function clientOf(answer: (request: string) => string[], roundsMs = [20_000], algorithm = 'hmac-sha256') {
  const tcp = createServer((stream) =>
    stream.once('data', (data) => {
      const reply = signedReply(data.toString('latin1', 2), NOERROR);
      stream.write(uint16(reply.length) + reply.slice(0, 5), 'latin1', () => stream.end(reply.slice(5), 'latin1'));
    }),
  );
  await once(tcp.listen(0, '127.0.0.1'), 'listening');
  const { port } = tcp.address() as { port: number };
  const udp = createSocket('udp4');
  const requests: string[] = [];
  udp.on('message', (data, from) => {
    requests.push(data.toString('latin1'));
    for (const reply of answer(requests.at(-1))) udp.send(Buffer.from(reply, 'latin1'), from.port, from.address);
  });
  await once(udp.bind(port, '127.0.0.1'), 'listening');
  const stopping = new AbortController();
  onTestFinished(() => void [udp.close(), tcp.close()]);
  const { context } = new Simulator(
    `key k { algorithm ${algorithm}; secret ${btoa(KEY.secret)}; } zone example.org { primary 127.0.0.1; key k; }`,
  );
  return { client: new DnsClient(() => context, stopping.signal, { port, roundsMs }), requests, stopping };
}

test('replies that are not the key holder’s are dropped, and the true one counts', async () => {
  const { client } = await clientOf((request) => [
    'junk',
    bareReply(request, NOERROR),
    signedReply(request, NOERROR, { key: { ...KEY, secret: 'other' } }),
    signedReply(request, NOERROR, { time: now() - 1000 }),
    signedReply(uint16(readUint16(request) + 1) + request.slice(2), NOERROR),
    signedReply(request, REFUSED),
  ]);
  expect(await client.send(UPDATE)).toEqual({ rcode: 'REFUSED', text: 'REFUSED', isTransient: false });
});

test('a truncated reply is followed up over TCP', async () => {
  const { client } = await clientOf((request) => [bareReply(request, TRUNCATED | REFUSED)]);
  expect((await client.send(UPDATE)).rcode).toBe('NOERROR');
});

test('a failing server is worth a later try, but no second round', async () => {
  const { client, requests } = await clientOf((request) => [signedReply(request, SERVFAIL)], [20_000, 20_000]);
  expect(await client.send(UPDATE)).toMatchObject({ rcode: 'SERVFAIL', isTransient: true });
  expect(requests).toHaveLength(1);
});

test('a silent zone gets a bounded number of tries, and then one update at a time', async () => {
  const { client, requests } = await clientOf(() => [], [50, 400]);
  expect(await client.send(UPDATE)).toEqual({ rcode: undefined, text: 'timed out', isTransient: true });
  expect(requests).toHaveLength(2);
  const outcomes = await Promise.all(Array.from({ length: 20 }, () => client.send(UPDATE)));
  expect(outcomes.every(({ isTransient }) => isTransient)).toBe(true);
  expect(requests.length).toBeLessThanOrEqual(6);
});

test('a stop ends the wait', async () => {
  const { client, stopping } = await clientOf(() => {
    stopping.abort();
    return [];
  }, [600_000]);
  await expect(client.send(UPDATE)).rejects.toThrow('aborted');
});

test('a key that cannot sign never leads to an unsigned update', async () => {
  const { client, requests } = await clientOf(() => [], [50], 'hmac-sha3');
  expect((await client.send(UPDATE)).text).toBe('key k has the unknown algorithm hmac-sha3');
  expect(requests).toEqual([]);
});

test('no change to the signed part of a reply goes unnoticed, and no bytes make the check throw', () => {
  const request = sign(encodeUpdate(7, 'example.org', UPDATE), KEY, 1000);
  const reply = signedReply(request.message, NOERROR, { time: 1000 });
  expect(faultOfReply(reply, request, KEY, 1300)).toBeUndefined();
  const timers = reply.length - 48;
  for (let at = 2; at < reply.length; at = at === 11 ? timers : at + 1) {
    const altered = reply.slice(0, at) + String.fromCharCode(reply.charCodeAt(at) ^ 1) + reply.slice(at + 1);
    expect(faultOfReply(altered, request, KEY, 1000), `byte ${at}`).toBeDefined();
  }
  fc.assert(
    fc.property(fc.nat(reply.length - 7), fc.uint8Array({ maxLength: 80 }), (kept, tail) => {
      const damaged = reply.slice(0, kept) + String.fromCharCode(...tail);
      return damaged === reply || faultOfReply(damaged, request, KEY, 1000) !== undefined;
    }),
    { seed: 1, numRuns: 500 },
  );
});
