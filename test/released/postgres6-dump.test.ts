import fs from 'node:fs';
import { expect } from 'vitest';
import { storedServerDuid } from '../../src/dhcp6/leases/contents.js';
import { NEVER } from '../../src/language/dates.js';
import { testNeeding } from '../support/lab.js';
import { Database, POSTGRES } from '../support/postgres.js';
import { lease6, member6 } from '../support/postgres6.js';

const WRITTEN = Date.UTC(2026, 11, 24, 17) / 1000;

testNeeding([POSTGRES], 'version 1 of the DHCPv6 tables is read whole, and can be written to', async (lab) => {
  const database = await Database.start(lab);
  database.restore(fs.readFileSync(`${import.meta.dirname}/postgres6-schema-1.sql`, 'utf8'));
  const [server, other] = [await member6(database.url), await member6(database.url)];
  const { table, declarations } = server.contents;
  const lease = (prefix: string, client: string, fields: object) =>
    lease6(prefix, client, { cltt: WRITTEN, starts: expect.any(Number), ...fields });
  expect([...table.all()].sort((a, b) => (a.address < b.address ? -1 : 1))).toEqual([
    lease(':1', '"\xff\\', {
      preferred: 600,
      valid: 1e9,
      ends: WRITTEN + 1e9,
      variables: [['who', 'a "b"']],
      onExpiry: 'log(info, "gone");',
    }),
    lease(':2', '"\xff\\', { state: 'abandoned' }),
    lease(':3', 'b', { kind: 'ta', iaid: 0xdeadbeef, state: 'released', preferred: 30, valid: 60, ends: WRITTEN + 60 }),
    lease('1::/48', 'c', { preferred: 0xffffffff, valid: 0xffffffff, ends: NEVER }),
  ]);
  expect(storedServerDuid(declarations)).toBe('\0\x04cluster');
  expect(declarations.get('host', 'printer').text).toContain('02:00:00:00:00:09');

  const [inside, second] = [lease6('1:100::/56', 'd'), lease6(':5', 'e')];
  expect(await other.write([lease6(':4', 'e')], 1)).toEqual([]);
  expect(await server.write([inside, second], 1)).toEqual([inside, second]);
  expect(server.logged).toEqual([]);
});
