// Where each operation is. The console and dhcpctl-ts load this file, so it imports no library.

export const API = '/api/v1';

/** dhcpctl-ts names its protocol, so that a command never reaches the other daemon of a host by mistake. */
export const IP_VERSION_HEADER = 'dhcpd-ip-version';
/** Browsers share cookies among the ports of a host, so each protocol's console has its own. */
export const SESSION_COOKIES = { 4: 'dhcpd-ts-session', 6: 'dhcpd-ts-session6' };

export const ROUTES = {
  status: ['GET', '/status'],
  leases: ['GET', '/leases'],
  leasesCsv: ['GET', '/leases.csv'],
  pools: ['GET', '/pools'],
  hosts: ['GET', '/hosts'],
  hostsCsv: ['GET', '/hosts.csv'],
  hostsConfig: ['GET', '/hosts.conf'],
  importHosts: ['POST', '/hosts/import'],
  reserve: ['POST', '/reserve'],
  unreserve: ['POST', '/unreserve'],
  search: ['GET', '/search'],
  device: ['GET', '/device'],
  map: ['GET', '/map'],
  explain: ['POST', '/explain'],
  events: ['GET', '/events'],
  eventStream: ['GET', '/events/stream'],
  history: ['GET', '/history'],
  historyCsv: ['GET', '/history.csv'],
  poolUse: ['GET', '/pool-use'],
  rates: ['GET', '/rates'],
  alerts: ['GET', '/alerts'],
  testAlert: ['POST', '/alerts/test'],
  release: ['POST', '/release'],
  reload: ['POST', '/reload'],
  partnerDown: ['POST', '/partner-down'],
  session: ['GET', '/session'],
  logIn: ['POST', '/session'],
  logOut: ['DELETE', '/session'],
} as const;

export type OperationName = keyof typeof ROUTES;

/** The HTTP request that carries an operation. */
export function requestFor(name: OperationName, values: object) {
  const [method, path] = ROUTES[name];
  if (method !== 'GET') return { method, path: API + path, body: JSON.stringify(values) };
  const query = String(new URLSearchParams(Object.entries(values).filter(([, value]) => value !== undefined)));
  return { method, path: `${API}${path}${query && `?${query}`}`, body: undefined };
}
