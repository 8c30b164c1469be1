import { Duplex, Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { blankHost, formatHost, hostDeletion, recordOf } from '../../../../src/engine/stored/host-record.js';
import { finish } from '../../../../src/language/work.js';
import { Declarations } from '../../../../src/leases/declarations.js';
import { applyStoredDeclarations } from '../../../../src/policy/compile-config.js';
import { Channel, encodeMessage, isSignedWith } from '../../../../src/services/omapi/protocol.js';
import { acceptStatements } from '../../../../src/services/omapi/statements.js';
import { quote } from '../../../../src/wire/bytes.js';
import { seeded } from '../../../support/seeded.js';
import { policyOf } from '../../../support/simulator.js';

const bytes = (minLength = 1) =>
  fc.oneof(
    fc.uint8Array({ minLength, maxLength: 20 }).map((data) => Buffer.from(data).toString('latin1')),
    fc.string({ minLength, unit: fc.constantFrom(...'a01.-_ "\\{};#') }),
  );

test.for(['filename "boot"', 'filename "boot";;'])('the statements %j are taken as ISC dhcpd takes them', (text) => {
  expect(acceptStatements(text, policyOf(''))).toEqual(['supersede server.filename = "boot";']);
});

test('a message is read the same however it is cut up', async () => {
  const values = fc.array(fc.tuple(bytes(), bytes(0))).map((pairs) => new Map(pairs));
  const message = fc.record({
    op: fc.nat(),
    handle: fc.nat(),
    id: fc.nat(),
    replyTo: fc.nat(),
    about: values,
    object: values,
  });
  const signer = { authenticator: 3, hash: 'sha256', secret: 'secret' };
  const property = fc.asyncProperty(message, fc.integer({ min: 1, max: 99 }), async (sent, size) => {
    const data = Buffer.concat([encodeMessage(sent, signer), encodeMessage(sent)]);
    const chunks = Array.from({ length: Math.ceil(data.length / size) }, (_, n) =>
      data.subarray(n * size, (n + 1) * size),
    );
    const channel = new Channel(Duplex.from({ readable: Readable.from(chunks) }));
    const [signed, unsigned] = [await channel.receive(), await channel.receive()];
    expect([signed, unsigned]).toMatchObject([
      { ...sent, authenticator: 3 },
      { ...sent, authenticator: 0 },
    ]);
    expect([isSignedWith(signed, signer), isSignedWith(unsigned, signer)]).toEqual([true, false]);
  });
  await fc.assert(property, seeded(50));
});

test("a host's record reads back as it was, whatever bytes it holds", () => {
  const policy = policyOf('');
  const property = fc.property(bytes(), bytes(), bytes(0), (name, uid, file) => {
    const host = { ...blankHost(name), uid, statements: acceptStatements(`filename ${quote(file)};`, policy) };
    const { text } = formatHost(host);
    expect(text).toMatch(/^[\n -|~]*\}\n$/);
    expect(finish(applyStoredDeclarations(policy, { name: 'leases', text })).all).toEqual([]);
    const stored = policy.hosts.byName.get(name);
    expect(recordOf(stored, policy)).toEqual({ ...host, isWhole: true });
    expect(stored.scope.statements).toMatchObject([{ value: { value: file } }]);
  });
  fc.assert(property, seeded(200));
});

test('the deletion before a host is kept until it is forgotten by itself', () => {
  const declarations = new Declarations();
  const [deletion, host] = [hostDeletion('a', false), formatHost(blankHost('a'))];
  for (const declaration of [deletion, host]) declarations.put(declaration);
  expect([[...declarations.all()], [...declarations.latest()]]).toEqual([[deletion, host], [host]]);
  declarations.forget(deletion);
  expect([...declarations.all()]).toEqual([host]);
});
