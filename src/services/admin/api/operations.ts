import { type ObjectEntries, object, type StrictObjectSchema } from 'valibot';
import { Alerts, TestResult } from '../../../inspect/alerts/shapes.js';
import { HistoryFilter, HistoryPage, HistorySearch, PoolUse, PoolUseQuery } from '../../../inspect/history/shapes.js';
import * as reserving from '../../../inspect/reservations/shapes.js';
import { type Infer, input, type Schema, text } from '../../../inspect/schema.js';
import { Device, DeviceQuery, Search, SearchQuery } from '../../../inspect/search/shapes.js';
import * as shapes from '../../../inspect/shapes.js';
import { MAX_IMPORT_BYTES } from '../../../inspect/terms.js';
import type { OperationName } from './routes.js';

export interface Operation {
  readonly summary: string;
  /** The query of a GET, or else the body. */
  readonly takes: StrictObjectSchema<ObjectEntries, undefined>;
  readonly gives: Schema;
  /** The media type of the answer, if it is not JSON. */
  readonly media?: string;
  /** Whether it needs no login. */
  readonly isOpen?: boolean;
  /** Whether it changes nothing though it is no GET, so that a viewer may call it. */
  readonly onlyReads?: boolean;
  /** For a body that may be larger than usual. */
  readonly maxBodyBytes?: number;
  readonly failures?: Readonly<Record<number, string>>;
}

const { pageOf, PAGING } = shapes;
const HOLDER = text('If given, the lease must still be held by this.');
const HISTORY_FAILURES = { 404: 'The server keeps no history.', 503: 'The history cannot be read.' };
const NOTHING = input({});
const { sort: _sort, ...UNSORTED_HOSTS } = shapes.HostFilter;
const HOSTS_TO_EXPORT = input(UNSORTED_HOSTS);

/** What each route takes and gives. Requests are checked against this, and the OpenAPI document is made from it. */
export const OPERATIONS = {
  status: { summary: 'The state of the server', takes: NOTHING, gives: shapes.Status },
  leases: {
    summary: 'Search the leases',
    takes: shapes.LeaseSearch,
    gives: pageOf(shapes.Lease),
  },
  leasesCsv: {
    summary: 'Every lease that matches, as CSV that is safe to open in a spreadsheet',
    takes: input(shapes.LeaseFilter),
    gives: text(),
    media: 'text/csv',
  },
  pools: { summary: 'The use of each pool, the fullest first', takes: shapes.PoolSearch, gives: pageOf(shapes.Pool) },
  hosts: {
    summary: 'Search the host declarations',
    takes: shapes.HostSearch,
    gives: pageOf(shapes.Host),
  },
  hostsCsv: {
    summary: 'Every host that matches, as CSV that is safe to open in a spreadsheet and can be imported',
    takes: HOSTS_TO_EXPORT,
    gives: text(),
    media: 'text/csv',
  },
  hostsConfig: {
    summary: 'Every host that matches, as declarations for dhcpd.conf',
    takes: HOSTS_TO_EXPORT,
    gives: text(),
    media: 'text/plain',
  },
  importHosts: {
    summary: 'Plan the reservations in a CSV file, or make all of them or none',
    takes: reserving.HostImport,
    gives: reserving.ImportPlan,
    maxBodyBytes: 2 * MAX_IMPORT_BYTES,
    failures: {
      409: 'An address was leased meanwhile.',
      422: 'A row is refused, so nothing was applied. The body also has the fields of a success.',
      503: 'Nothing was stored.',
    },
  },
  reserve: {
    summary: 'Keep an address or a prefix for one device',
    takes: reserving.Wish,
    gives: reserving.Reserved,
    failures: { 404: 'No such lease.', 409: 'It clashes with a host or a lease.', 503: 'It was not stored.' },
  },
  unreserve: {
    summary: 'Remove a reservation',
    takes: reserving.ReservationKey,
    gives: reserving.Unreserved,
    failures: { 404: 'No such reservation.', 409: 'The host is declared in the config.', 503: 'It was not stored.' },
  },
  search: {
    summary: 'Look for a text in leases, hosts, pools, recent packets and history',
    takes: SearchQuery,
    gives: Search,
  },
  device: {
    summary: 'All that is known of one device, and what it would get',
    takes: DeviceQuery,
    gives: Device,
    failures: { 404: 'No such device is known.' },
  },
  map: {
    summary: 'What each address of an IPv4 subnet is used for',
    takes: input({}, { subnet: text('ADDRESS/PREFIX, or any address in a declared subnet.') }),
    gives: shapes.AddressMap,
  },
  explain: {
    summary: 'What a client would get, and why',
    takes: shapes.Question,
    gives: shapes.Explanation,
    onlyReads: true,
  },
  events: {
    summary: 'Recent decisions, the oldest first. The id of an event is a cursor too',
    takes: input({ ...shapes.EventFilter, ...PAGING }),
    gives: pageOf(shapes.Event),
  },
  eventStream: {
    summary: 'Decisions as they are made, as server-sent events',
    takes: shapes.EventSearch,
    gives: shapes.Event,
    media: 'text/event-stream',
    failures: { 503: 'Too many are watching.' },
  },
  history: {
    summary: 'Who held which address, the newest first',
    takes: HistorySearch,
    gives: HistoryPage,
    failures: HISTORY_FAILURES,
  },
  historyCsv: {
    summary: 'Every row of the history that matches, and then its gaps, as CSV',
    takes: input(HistoryFilter),
    gives: text(),
    media: 'text/csv',
    failures: HISTORY_FAILURES,
  },
  poolUse: {
    summary: 'The use of a pool over days, from the history',
    takes: PoolUseQuery,
    gives: PoolUse,
    failures: HISTORY_FAILURES,
  },
  rates: {
    summary: 'Message rates of the last 15 minutes',
    takes: input({ after: text('Only samples that are later than this time.') }),
    gives: shapes.Rates,
  },
  alerts: { summary: 'The alerts that stand, the most urgent first', takes: input(PAGING), gives: Alerts },
  testAlert: {
    summary: 'Send a test alert to the webhook and the command',
    takes: NOTHING,
    gives: TestResult,
    failures: { 409: 'The daemon has neither.' },
  },
  release: {
    summary: 'End a lease, or free an abandoned address. The client is not told',
    takes: input({ mac: HOLDER, duid: HOLDER }, { address: text('Or a delegated prefix.') }),
    gives: object({ released: shapes.Lease }),
    failures: { 404: 'No such lease.', 409: 'It is not in force, or has another holder.', 503: 'It was not stored.' },
  },
  reload: {
    summary: 'Read the config again, and confirm a reload that is held',
    takes: NOTHING,
    gives: shapes.Reload,
    failures: { 422: 'The old config stays in force. The body also has the fields of a success.' },
  },
  partnerDown: {
    summary: 'Declare that a failover partner is down, and take over its addresses',
    takes: input({}, { name: text('The name of the failover peer.') }),
    gives: shapes.FailoverPeer,
    failures: { 404: 'No such peer.', 409: 'The state cannot be entered.' },
  },
  session: { summary: 'Who is logged in', takes: NOTHING, gives: shapes.Session, isOpen: true },
  logIn: {
    summary: 'Log in, and get a session cookie',
    takes: shapes.Credentials,
    gives: shapes.Session,
    isOpen: true,
    failures: { 401: 'Refused.', 403: 'Passwords are not taken here.', 429: 'Too many attempts.', 503: 'PAM failed.' },
  },
  logOut: { summary: 'Log out', takes: NOTHING, gives: shapes.Session, isOpen: true },
} satisfies Record<OperationName, Operation>;

export type Takes<Name extends OperationName> = Infer<(typeof OPERATIONS)[Name]['takes']>;
export type Gives<Name extends OperationName> = Infer<(typeof OPERATIONS)[Name]['gives']>;
