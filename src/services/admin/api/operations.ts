import { type Infer, input, object, type Schema, text, time } from './schema.js';
import * as shapes from './shapes.js';

export const API = '/api/v1';

export interface Operation {
  readonly method: 'GET' | 'POST' | 'DELETE';
  readonly path: string;
  readonly summary: string;
  /** The query of a GET, or else the body. */
  readonly takes: Schema;
  readonly gives: Schema;
  /** What it answers in, if not in JSON. */
  readonly media?: string;
  readonly isOpen?: boolean;
  readonly failures?: Readonly<Record<number, string>>;
}

const NOTHING = input({});

/** Every route under /api/v1. The routers, the OpenAPI document and dhcpctl-ts all read this table. */
export const OPERATIONS = {
  status: { method: 'GET', path: '/status', summary: 'The state of the server', takes: NOTHING, gives: shapes.Status },
  leases: {
    method: 'GET',
    path: '/leases',
    summary: 'Search the leases, in the order of their addresses',
    takes: shapes.LeaseSearch,
    gives: shapes.pageOf(shapes.Lease),
  },
  leasesCsv: {
    method: 'GET',
    path: '/leases.csv',
    summary: 'Every lease that matches, as CSV that is safe to open in a spreadsheet',
    takes: input(shapes.LeaseFilter),
    gives: text(),
    media: 'text/csv',
  },
  pools: {
    method: 'GET',
    path: '/pools',
    summary: 'The use of each pool, the fullest first',
    takes: input(shapes.PAGING),
    gives: shapes.pageOf(shapes.Pool),
  },
  hosts: {
    method: 'GET',
    path: '/hosts',
    summary: 'Search the host declarations',
    takes: input({
      q: text('A fixed address or subnet, or part of a name or of a hardware address.'),
      ...shapes.PAGING,
    }),
    gives: shapes.pageOf(shapes.Host),
  },
  map: {
    method: 'GET',
    path: '/map',
    summary: 'What each address of a subnet is used for',
    takes: input({ subnet: text('ADDRESS/PREFIX, or any address in a declared subnet.') }, ['subnet']),
    gives: shapes.AddressMap,
  },
  explain: {
    method: 'POST',
    path: '/explain',
    summary: 'What a DISCOVER would get, and why. It changes nothing',
    takes: shapes.Question,
    gives: shapes.Explanation,
  },
  events: {
    method: 'GET',
    path: '/events',
    summary: 'Recent decisions, the oldest first. The id of an event is a cursor too',
    takes: input({ ...shapes.EventFilter, ...shapes.PAGING }),
    gives: shapes.pageOf(shapes.Event),
  },
  eventStream: {
    method: 'GET',
    path: '/events/stream',
    summary: 'Decisions as they are made, as server-sent events',
    takes: input(shapes.EventFilter),
    gives: shapes.Event,
    media: 'text/event-stream',
    failures: { 503: 'Too many are watching.' },
  },
  rates: {
    method: 'GET',
    path: '/rates',
    summary: 'Message rates of the last 15 minutes',
    takes: input({ after: time('Only samples that are later than this.') }),
    gives: shapes.Rates,
  },
  release: {
    method: 'POST',
    path: '/release',
    summary: 'End a lease, or free an abandoned address. The client is not told',
    takes: input({ address: text(), mac: text('If given, the lease must still be held by this.') }, ['address']),
    gives: object({ released: shapes.Lease }),
    failures: {
      404: 'No such lease.',
      409: 'It is not in force, or has another holder.',
      503: 'It could not be stored.',
    },
  },
  reload: {
    method: 'POST',
    path: '/reload',
    summary: 'Read the config again, and confirm a reload that is held',
    takes: NOTHING,
    gives: shapes.Reload,
    failures: { 422: 'The old config stays in force. The body also has the fields of a success.' },
  },
  partnerDown: {
    method: 'POST',
    path: '/partner-down',
    summary: 'Declare that a failover partner is down, and take over its addresses',
    takes: input({ name: text('The name of the failover peer.') }, ['name']),
    gives: shapes.FailoverPeer,
    failures: { 404: 'No such peer.', 409: 'The state cannot be entered.' },
  },
  session: {
    method: 'GET',
    path: '/session',
    summary: 'Who is logged in',
    takes: NOTHING,
    gives: shapes.Session,
    isOpen: true,
  },
  logIn: {
    method: 'POST',
    path: '/session',
    summary: 'Log in, and get a session cookie',
    takes: shapes.Credentials,
    gives: shapes.Session,
    isOpen: true,
    failures: {
      401: 'The login was refused.',
      403: 'Passwords are not taken on this connection.',
      429: 'Too many attempts.',
      503: 'PAM did not answer.',
    },
  },
  logOut: {
    method: 'DELETE',
    path: '/session',
    summary: 'Log out',
    takes: NOTHING,
    gives: shapes.Session,
    isOpen: true,
  },
} as const satisfies Record<string, Operation>;

export type OperationName = keyof typeof OPERATIONS;
export type Takes<Name extends OperationName> = Infer<(typeof OPERATIONS)[Name]['takes']>;
export type Gives<Name extends OperationName> = Infer<(typeof OPERATIONS)[Name]['gives']>;

/** The HTTP request that carries an operation. */
export function requestFor<Name extends OperationName>(name: Name, values: Takes<Name>) {
  const { method, path } = OPERATIONS[name];
  if (method !== 'GET') return { method, path: API + path, body: JSON.stringify(values) };
  const query = Object.entries(values as object)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${encodeURIComponent(value)}`);
  return { method, path: `${API}${path}${query.length > 0 ? '?' : ''}${query.join('&')}`, body: undefined };
}
