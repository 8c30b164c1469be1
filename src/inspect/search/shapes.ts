import { nullable, object, optional } from 'valibot';
import { HistoryEntry, HistoryPage } from '../history/shapes.js';
import { flag, type Infer, input, integer, listOf, text, time } from '../schema.js';
import { ANYTHING, Event, Explanation, Host, Lease, Match, Pool, pageOf, Question } from '../shapes.js';

const historyProblem = nullable(text('Why the history could not be read. The rest of the answer is whole.'));

export const SearchQuery = input(
  { limit: integer('Items in each list: 1 to 10000, and 20 by default.') },
  { q: ANYTHING },
);

export const Search = object({
  leases: pageOf(Lease),
  hosts: pageOf(Host),
  pools: pageOf(Pool),
  events: nullable(pageOf(Event)),
  history: nullable(
    object({
      ...HistoryPage.entries,
      items: listOf(object({ ...HistoryEntry.entries, matched: optional(Match) }), 'The newest first.'),
    }),
  ),
  historyProblem,
});

export const DeviceQuery = input(
  { via: text("For the explanation: a relay's address or an interface, in place of where it was last seen.") },
  { q: text('A hardware address, a DUID, a client ID, an address or a name.') },
);

export const Device = object({
  id: text('The "q" that names just this device.'),
  mac: nullable(text()),
  duid: nullable(text()),
  name: nullable(text()),
  vendorClass: nullable(text()),
  maker: nullable(text()),
  randomMac: flag('Whether the address is locally administered, and so has no maker.'),
  hasMakerList: flag('Whether the system has an IEEE list.'),
  lastSeen: nullable(
    object({
      time: time(),
      network: nullable(text()),
      via: nullable(text("The relay's address or the server's interface. A lease does not hold it.")),
      port: nullable(text()),
      switch: nullable(text()),
    }),
  ),
  leases: listOf(Lease),
  hosts: listOf(Host),
  history: nullable(HistoryPage),
  historyProblem,
  events: nullable(listOf(Event, 'Its recent packets, the oldest first.')),
  question: nullable(Question),
  explanation: nullable(Explanation),
  explainProblem: nullable(text('Why there is no explanation.')),
  others: listOf(object({ id: text(), name: nullable(text()) }), 'Other devices that "q" fits too.'),
});

export type SearchQuery = Infer<typeof SearchQuery>;
export type Search = Infer<typeof Search>;
export type DeviceQuery = Infer<typeof DeviceQuery>;
export type Device = Infer<typeof Device>;
