import { nullable, object } from 'valibot';
import { decimal, flag, type Infer, input, integer, listOf, oneOf, text, time } from '../schema.js';

const typedTime = (what: string) => text(`${what} Such as 2026-03-01T14:05:00Z, a log's time, or "yesterday 14:00".`);

export const HistoryFilter = {
  q: text('An address, a subnet, or part of anything that a row holds.'),
  address: text('An address, a range or a subnet. A delegated prefix is found by any address in it.'),
  mac: text('A hardware address, or some octets of one.'),
  duid: text('DHCPv6: a DUID, or some octets of one.'),
  name: text("Part of the client's name or of its host declaration's, in any case."),
  relay: text("The relay's address, or the server's interface for a client on its own link."),
  port: text('Part of a circuit ID, an interface ID or a remote ID.'),
  at: typedTime('Held at this time. Without seconds it means the whole minute, and a date means the whole day.'),
  from: typedTime('Held at or after this time.'),
  to: typedTime('Held at or before this time.'),
  zone: text("For times that name none: such as Europe/Berlin, UTC or +02:00. The server's by default."),
};

export const HistorySearch = input({
  ...HistoryFilter,
  limit: integer('Rows on a page: 1 to 10000, and 100 by default.'),
  cursor: text('The value of "next" on the page before.'),
});

export const HistoryEntry = object({
  address: text('A delegated prefix is written ADDRESS/LENGTH.'),
  from: time(),
  to: nullable(time('When it ended, or will unless it is renewed. Null if it has no end.')),
  lastSeen: time('The last time that it was granted or renewed.'),
  state: oneOf(
    ['active', 'expired', 'released', 'declined', 'replaced', 'changed', 'ended'],
    'replaced: another client got it. changed: the client goes on in a newer row. ended: in another way.',
  ),
  fixed: flag("Whether it is a host's fixed address."),
  mac: nullable(text("Under DHCPv6, from the relay's option 79 or else from the DUID.")),
  clientId: nullable(text('DHCPv4: option 61, in hex.')),
  duid: nullable(text('DHCPv6.')),
  hostname: nullable(text('The name that the client sent.')),
  host: nullable(text('The name of its host declaration.')),
  vendorClass: nullable(text('Option 60, or the first string of option 16 of DHCPv6.')),
  relay: nullable(text("The relay's address, or link address. Several have commas between them.")),
  interface: nullable(text("The server's interface, for a client on its own link.")),
  port: nullable(text('The circuit ID, for people.')),
  switch: nullable(text('The remote ID, for people.')),
  circuitId: nullable(text('From option 82, or option 18 of DHCPv6: text, or else hex.')),
  remoteId: nullable(text('From option 82, or option 37 of DHCPv6: text, or else hex.')),
});

const HistoryGap = object({
  from: nullable(time('Null for all time before the history begins.')),
  to: nullable(time('Null while it lasts.')),
  reason: text(),
});

export const HistoryPage = object({
  items: listOf(HistoryEntry, 'The newest first.'),
  next: nullable(text('The cursor of the next page, if there is one.')),
  from: nullable(time('The start of the period, as it was understood.')),
  to: nullable(time('Its end.')),
  previous: nullable(HistoryEntry),
  gaps: listOf(HistoryGap, 'Times in the period for which rows may be missing or wrong: the newest 100.'),
  note: nullable(text('What else the reader of this answer should know.')),
});

export const PoolUseQuery = input({
  pool: text("The first of the pool's ranges, as /pools gives it. Without it, all pools together."),
  days: integer('How far back: 7 by default.'),
});

export const PoolUse = object({
  seconds: integer('Between samples.'),
  samples: listOf(
    object({ time: time(), used: integer(), size: integer('At most 2^53 - 1.'), percent: decimal() }),
    'The highest use in each step, the oldest first. A step in which the server did not run is missing.',
  ),
});

export const HistoryStatus = object({
  place: text('The file or the database.'),
  days: integer('For how long a row is kept once it has ended.'),
  problem: nullable(text('Why it is not being written, or what it has lost in the last hour.')),
});

export type HistorySearch = Infer<typeof HistorySearch>;
export type HistoryEntry = Infer<typeof HistoryEntry>;
export type HistoryGap = Infer<typeof HistoryGap>;
export type HistoryPage = Infer<typeof HistoryPage>;
export type PoolUseQuery = Infer<typeof PoolUseQuery>;
export type PoolUse = Infer<typeof PoolUse>;
export type HistoryStatus = Infer<typeof HistoryStatus>;
