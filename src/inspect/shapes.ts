import { type GenericSchema, nullable, object, optional } from 'valibot';
import { HistoryStatus } from './history/shapes.js';
import { decimal, flag, type Infer, input, integer, listOf, mapOf, oneOf, text, time } from './schema.js';
import {
  bothWays,
  CLIENT_MESSAGES,
  HOST_SORTS,
  IA_TYPES,
  LEASE_SORTS,
  LEASE_STATES,
  MATCH_LABELS,
  type MatchField,
  OUTCOMES,
  POOL_SORTS,
  ROLES,
} from './terms.js';

// What the API takes and gives. Other code imports only the types, so that valibot is not loaded.
// Both protocols have the same shapes. A field that is marked DHCPv6 is absent under DHCPv4.

const source = (what: string) => text(`FILE:LINE of ${what}.`);
const clientText = (what: string) => nullable(text(`${what} Control characters and bad UTF-8 are written as \\ooo.`));
const bytes = (what: string) => text(`${what} Text, or hex as 01:02:03 or 0x010203. Quote text that looks like hex.`);

const iaType = oneOf(IA_TYPES, 'DHCPv6: addresses (na), temporary addresses (ta) or prefixes (pd).');
const CAPPED = 'At most 2^53 - 1.';

export type Page<Item> = { items: Item[]; total: number; next: string | null };

export const pageOf = <Item>(item: GenericSchema<Item>) =>
  object({
    items: listOf(item),
    total: integer('How many match, on all pages.'),
    next: nullable(text('The cursor of the next page, if there is one.')),
  });

export const PAGING = {
  limit: integer('Items on a page: 1 to 10000, and 100 by default.'),
  cursor: text('The value of "next" on the page before.'),
};

export const ANYTHING = text(
  'An address, its first octets or a subnet. Or part of a hardware address, a DUID, a client ID, a name, a switch port, ' +
    "a switch, a vendor class, a variable, a network's name or a maker's.",
);
const NETWORK = text("A network's name or part of it, or an address or a subnet on it.");
const sortBy = <Column extends string>(columns: readonly Column[], usual: string) =>
  oneOf(bothWays(columns), `A minus sign reverses the order, and empty values come last. By default, ${usual}.`);

export const Match = object({
  field: oneOf(Object.keys(MATCH_LABELS) as MatchField[], 'The first field that matched "q".'),
  value: text('What that field holds.'),
});
const matched = optional(Match);
const network = nullable(text('The name of its shared network, or its subnet.'));
const maker = nullable(text("From the system's IEEE list, if one is installed."));
const SWITCH_PORT = {
  port: nullable(text('The circuit ID or interface ID for people: text, such as "vlan 10 port 1/17", or else hex.')),
  switch: nullable(text('The remote ID for people: text, a hardware address, or else hex.')),
};

export const LeaseFilter = {
  q: ANYTHING,
  address: text('One address, or a range as FIRST-LAST. A delegated prefix is found by any address in it.'),
  subnet: text('ADDRESS/PREFIX, or any address in a declared subnet.'),
  mac: text('A hardware address, or some octets of one.'),
  duid: text('DHCPv6: a DUID, or some octets of one.'),
  type: iaType,
  name: text('Part of a host name, in any case.'),
  state: oneOf(LEASE_STATES),
  network: NETWORK,
  port: text('Part of the circuit ID, or such as "vlan 10" or 1/17 for a binary one.'),
  switch: text('Part of the remote ID.'),
  vendorClass: text('Part of the vendor class.'),
  maker: text("The start of a word in the maker's name."),
  sort: sortBy(LEASE_SORTS, 'by address'),
};
export const LeaseSearch = input({ ...LeaseFilter, ...PAGING });

export const HostFilter = {
  q: ANYTHING,
  subnet: text('ADDRESS/PREFIX: only hosts with a fixed address in it.'),
  network: NETWORK,
  only: oneOf(['reservations'], 'Leaves out the hosts of the config.'),
  sort: sortBy(HOST_SORTS, 'as declared'),
};
export const HostSearch = input({ ...HostFilter, ...PAGING });

export const PoolSearch = input({
  q: text("Part of a network's name, or an address, a range or a subnet."),
  type: iaType,
  minPercent: integer('Only pools that are at least this full.'),
  sort: sortBy(POOL_SORTS, 'the fullest first'),
  ...PAGING,
});

export const Lease = object({
  address: text('A delegated prefix is written ADDRESS/LENGTH.'),
  state: oneOf(LEASE_STATES, 'The binding state, or "offered" for a free address that is on offer.'),
  mac: nullable(text('Under DHCPv6, the one inside the DUID.')),
  hostname: clientText('The name that the client sent. Under DHCPv6, its name in DNS or else that of its host.'),
  clientId: nullable(text('Option 61, in hex.')),
  vendorClass: clientText('Option 60.'),
  circuitId: nullable(text('From option 82: text, or else hex.')),
  remoteId: nullable(text('From option 82: text, or else hex.')),
  subnet: nullable(text()),
  starts: nullable(time()),
  ends: nullable(time('Null if it has no end.')),
  lastSeen: nullable(time("The client's last transaction.")),
  reserved: flag('Whether the address is kept for this client.'),
  type: optional(iaType),
  duid: optional(text('DHCPv6.')),
  iaid: optional(integer('DHCPv6.')),
  preferredLifetime: optional(integer('DHCPv6, in seconds.')),
  validLifetime: optional(integer('DHCPv6, in seconds.')),
  ...SWITCH_PORT,
  network,
  dnsName: clientText('The name that was registered in DNS.'),
  maker,
  matched,
});

export const Pool = object({
  network: text('The name of its shared network, or its subnet.'),
  subnets: listOf(text(), 'Those that its ranges lie in.'),
  ranges: listOf(text()),
  source: source('the pool'),
  failoverPeer: nullable(text()),
  type: optional(iaType),
  exactSize: optional(text('DHCPv6: the size in decimal digits, however large.')),
  size: integer(`Addresses or prefixes. ${CAPPED}`),
  used: integer('Neither free nor backup.'),
  active: integer(),
  abandoned: integer(),
  free: integer(CAPPED),
  backup: integer("Free, and the secondary failover peer's to give."),
  percent: decimal('Used, of the size.'),
  matched,
});

export const Host = object({
  name: text(),
  mac: nullable(text()),
  clientId: nullable(text('In hex.')),
  duid: optional(nullable(text('DHCPv6.'))),
  fixedAddresses: listOf(text(), 'Addresses, prefixes, or names that stand for them.'),
  source: source('the declaration'),
  reservation: flag('Whether it was made while the server ran, so that it can be unreserved.'),
  network,
  maker,
  matched,
});

export const AddressMap = object({
  subnet: text(),
  cellSize: integer('Addresses in a cell: 1, unless that would make more than 1024 cells.'),
  cells: listOf(
    object({
      address: text('Its first address.'),
      active: integer(),
      offered: integer(),
      abandoned: integer(),
      held: integer('Expired, released or reset, and not yet free again.'),
      fixed: integer('Fixed addresses of hosts.'),
      pooled: integer('Addresses in a range, whatever their state.'),
    }),
  ),
});

export const Question = input({
  mac: text("The client's hardware address. DHCPv4 needs it. Without a DUID, DHCPv6 makes a DUID-LL of it."),
  via: text(
    "The relay's address, or the name or address of a served interface. Needless if only one is served. " +
      "DHCPv6 takes the link address of each relay, with commas between them and the client's nearest first.",
  ),
  interface: text("The interface that a relay's request arrives on."),
  hostname: text('Option 12, or 39 of DHCPv6.'),
  vendorClass: bytes('Option 60, or 16 of DHCPv6, which may start with an enterprise number and a comma.'),
  userClass: bytes('Option 77, or 15 of DHCPv6.'),
  architecture: integer('Option 93, or 61 of DHCPv6: 0 for BIOS, 7 for x64 UEFI.'),
  remoteId: bytes("In option 82, or the whole of a DHCPv6 relay's option 37."),
  requestedAddress: text('The address that the client asks for. Under DHCPv6, a prefix will do too.'),
  requestList: listOf(text(), 'The options that it asks for, as names or codes. Without it, a client gets all.'),
  options: mapOf(text(), 'Any other: by name with the value as in dhcpd.conf, or by code with text or hex.'),
  hardwareType: integer('1, Ethernet, by default.'),
  secs: integer('For how many seconds the client has been trying.'),
  clientId: bytes('DHCPv4: option 61.'),
  circuitId: bytes('DHCPv4: in option 82.'),
  duid: text("DHCPv6: the client's DUID, in hex."),
  messageType: oneOf(CLIENT_MESSAGES, 'DHCPv6: solicit by default.'),
  ias: listOf(
    text(),
    'DHCPv6: each as TYPE[:IAID][=HINT], such as na, pd:7 or pd=::/56. By default, those that it holds, or na.',
  ),
  interfaceId: bytes('DHCPv6: option 18 of the nearest relay.'),
  relayOptions: mapOf(text(), 'DHCPv6: as options, but of the nearest relay. 2:NAME is an option of the second.'),
});

export const Setting = object({
  name: text(),
  value: text('As dhcpd.conf writes it.'),
  source: nullable(source('the statement that set it')),
  note: nullable(text('Where a value without a statement comes from, or why it is not sent.')),
  overrides: listOf(object({ value: text(), source: text() }), 'Weaker statements, the last to run first.'),
});

export const IaAnswer = object({
  type: iaType,
  iaid: integer(),
  status: text('Such as Success or NoAddrsAvail.'),
  t1: integer(),
  t2: integer(),
  leases: listOf(object({ address: text(), preferredLifetime: integer(), validLifetime: integer(), why: text() })),
});

export const Explanation = object({
  answered: flag(),
  reason: text('The name of the outcome, as in events and metrics.'),
  summary: text(),
  via: text(),
  network: nullable(object({ name: text(), subnets: listOf(text()), source: source('its first subnet') })),
  hosts: listOf(object({ name: text(), source: source('the declaration'), applies: flag(), why: text() })),
  classes: listOf(object({ name: text(), subclass: nullable(text()), source: source('the class') })),
  pools: listOf(object({ ranges: listOf(text()), source: source('the pool'), taken: flag(), why: text() })),
  address: nullable(text('Under DHCPv6, the first address or prefix that is given.')),
  reply: optional(nullable(text('DHCPv6: the type of the answer.'))),
  ias: optional(listOf(IaAnswer, 'DHCPv6.')),
  options: listOf(object({ ...Setting.entries, code: integer(), hex: text() }), 'Those that are sent, in order.'),
  suboptions: listOf(Setting, 'The parts of encapsulated options that are sent.'),
  unsent: listOf(Setting, 'Options that are in scope, and not sent.'),
  parameters: listOf(Setting, 'The parameters in scope, such as filename and next-server.'),
  log: listOf(text(), 'What the daemon would log and run.'),
});

export const EventFilter = {
  mac: text('A hardware address, or some octets of one.'),
  duid: text('DHCPv6: a DUID, or some octets of one.'),
  address: text('An address, or a subnet as ADDRESS/PREFIX.'),
  reason: text('The name of an outcome.'),
  q: text('Anything that a lease is found by, or the relay, or words of the outcome.'),
  type: text('The type of the request or of the reply, in any case, such as discover or nak.'),
  outcome: oneOf(
    OUTCOMES,
    'A NAK or an answer that grants nothing is refused, and a packet with no answer is dropped.',
  ),
  network: NETWORK,
};
export const EventSearch = input(EventFilter);

export const Event = object({
  id: integer(),
  time: time(),
  request: nullable(text('Such as DISCOVER. Null for an expiry, a ping or an administrator.')),
  reply: nullable(text('Such as OFFER.')),
  reason: text('The name of the outcome.'),
  why: text(),
  address: nullable(text('Under DHCPv6, each address and prefix, with commas between them.')),
  mac: nullable(text()),
  duid: optional(nullable(text('DHCPv6.'))),
  hostname: clientText('The name that the client sent.'),
  via: nullable(text()),
  skipped: integer('How many decisions were left out before this one, because too many came at once.'),
  network,
  ...SWITCH_PORT,
  vendorClass: clientText('Option 60, or the first string of option 16 of DHCPv6.'),
  matched,
});

const Removals = object({
  hosts: integer('Hosts that the saved config would remove.'),
  hostsInForce: integer(),
  leases: integer('Active leases whose address would be in no range.'),
  leasesInForce: integer(),
  ranges: integer('Ranges that would lose an address.'),
  subnets: integer(),
  classes: integer(),
  subclasses: integer(),
});

export const Reload = object({
  succeeded: flag(),
  held: nullable(Removals),
  notStarted: listOf(text('Why a service that the config asks for is not running.')),
  time: time(),
  summary: text(),
  findings: listOf(
    object({
      severity: oneOf(['error', 'warning']),
      source: source('the fault'),
      message: text(),
      hint: nullable(text()),
    }),
  ),
});

export const FailoverPeer = object({
  name: text(),
  role: oneOf(['primary', 'secondary']),
  state: text(),
  since: nullable(time()),
  partnerState: text(),
  partnerSince: nullable(time()),
  connected: flag(),
  pendingUpdates: integer('Binding updates that the partner has yet to acknowledge.'),
});

export const Inventory = object({
  subnets: integer(),
  pools: integer(),
  hosts: integer(),
  addresses: integer(`In all pools, prefixes included. ${CAPPED}`),
  used: integer(),
  active: integer(),
  abandoned: integer(),
  fullestPercent: decimal('The use of the fullest pool.'),
});

export const Status = object({
  version: text(),
  ipVersion: integer('4 or 6.'),
  server: text("The machine's name."),
  pid: integer(),
  started: time(),
  now: time(),
  configFile: text(),
  leaseFile: text(),
  problem: nullable(text('Why no lease can be given, if none can.')),
  interfaces: listOf(object({ name: text(), address: text() })),
  inventory: Inventory,
  received: mapOf(integer(), 'By message type.'),
  sent: mapOf(integer(), 'By message type.'),
  dropped: mapOf(integer(), 'Packets that got no answer, by reason.'),
  acknowledged: integer('Replies that granted or confirmed what was asked for.'),
  refused: integer('Replies that refused it.'),
  lastReload: Reload,
  failover: listOf(FailoverPeer),
  history: nullable(HistoryStatus),
});

export const Rates = object({
  seconds: integer('Between samples.'),
  samples: listOf(
    object({ time: time(), received: decimal(), acknowledged: decimal(), refused: decimal(), dropped: decimal() }),
    'Messages a second, the oldest first.',
  ),
});

export const Credentials = input({ user: text(), password: text(), token: text('In place of the other two.') });

export const Session = object({
  user: nullable(text('Null until somebody logs in.')),
  role: nullable(oneOf(ROLES, 'A viewer gets 403 for all that changes something. Null until somebody logs in.')),
  methods: listOf(oneOf(['password', 'token']), 'The ways to log in on this connection.'),
});

export const Failure = object({ error: text() });

export type LeaseSearch = Infer<typeof LeaseSearch>;
export type HostSearch = Infer<typeof HostSearch>;
export type PoolSearch = Infer<typeof PoolSearch>;
export type EventSearch = Infer<typeof EventSearch>;
export type Match = Infer<typeof Match>;
export type Lease = Infer<typeof Lease>;
export type Pool = Infer<typeof Pool>;
export type Host = Infer<typeof Host>;
export type AddressMap = Infer<typeof AddressMap>;
export type Question = Infer<typeof Question>;
export type IaAnswer = Infer<typeof IaAnswer>;
export type Setting = Infer<typeof Setting>;
export type Explanation = Infer<typeof Explanation>;
export type Event = Infer<typeof Event>;
export type Reload = Infer<typeof Reload>;
export type FailoverPeer = Infer<typeof FailoverPeer>;
export type Inventory = Infer<typeof Inventory>;
export type Status = Infer<typeof Status>;
export type Rates = Infer<typeof Rates>;
export type Credentials = Infer<typeof Credentials>;
export type Session = Infer<typeof Session>;
