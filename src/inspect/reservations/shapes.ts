import { nullable, object } from 'valibot';
import { flag, type Infer, input, integer, listOf, oneOf, text } from '../schema.js';
import { Host } from '../shapes.js';

const NOTES = listOf(text(), 'What the administrator should know, or has yet to do.');
const ACTIONS = ['add', 'extend', 'unchanged'] as const;
const EXTEND = 'extend: a DHCPv6 reservation gains an address or a prefix.';
const CLIENT = {
  mac: text("The device's hardware address."),
  duid: text("DHCPv6: the device's DUID."),
  clientId: text('DHCPv4: option 61, as hex or text.'),
};

export const Wish = input({
  ...CLIENT,
  address: text('Or a DHCPv6 prefix. Without it, what the device has now. Without a device, the one that has it now.'),
  prefix: text('DHCPv6: a prefix to delegate, as ADDRESS/LENGTH.'),
  name: text("Of the host. By default the lease's host name, or one made of the address."),
});

export const Reserved = object({ action: oneOf(ACTIONS, EXTEND), host: Host, notes: NOTES });

export const ReservationKey = input({ name: text('Of the host.'), ...CLIENT, address: text('Or a DHCPv6 prefix.') });

export const Unreserved = object({
  host: nullable(Host),
  notes: listOf(text(), 'With no host, they say which lease has lost its reserved mark.'),
});

export const HostImport = input({
  csv: text('The text of the file.'),
  base64: text('In place of csv: the bytes of the file, in any encoding that a spreadsheet saves.'),
  apply: flag('Without this, nothing is changed.'),
});

const ImportRow = object({
  line: integer('Where the row begins in the file.'),
  action: oneOf([...ACTIONS, 'refuse'], EXTEND),
  name: text(),
  mac: nullable(text()),
  duid: nullable(text('Under DHCPv4, the client identifier.')),
  fixedAddresses: listOf(text()),
  problem: nullable(text('Why it is refused.')),
  notes: NOTES,
});

export const ImportPlan = object({
  applied: flag(),
  added: integer('Rows that add or extend a host.'),
  unchanged: integer(),
  refused: integer('While any row is, none is applied.'),
  rows: listOf(ImportRow),
  notes: NOTES,
});

export type Wish = Infer<typeof Wish>;
export type Reserved = Infer<typeof Reserved>;
export type ReservationKey = Infer<typeof ReservationKey>;
export type Unreserved = Infer<typeof Unreserved>;
export type HostImport = Infer<typeof HostImport>;
export type ImportRow = Infer<typeof ImportRow>;
export type ImportPlan = Infer<typeof ImportPlan>;
