import { arrayOf, choice, encapsulate, type OptionRow, record } from './option-format.js';

const numbered = (first: number, names: string): Record<string, number> =>
  Object.fromEntries(names.split(/\s+/).map((name, index) => [name, first + index]));

const STATUS_CODES = numbered(
  0,
  `success UnspecFail NoAddrsAvail NoBinding NotOnLink UseMulticast NoPrefixAvail UnknownQueryType MalformedQuery
  NotConfigured NotAllowed QueryTerminated`,
);

const MESSAGE_TYPES = numbered(
  1,
  `SOLICIT ADVERTISE REQUEST CONFIRM RENEW REBIND REPLY RELEASE DECLINE RECONFIGURE INFORMATION-REQUEST RELAY-FORW
  RELAY-REPL LEASEQUERY LEASEQUERY-REPLY LEASEQUERY-DONE LEASEQUERY-DATA RECONFIGURE-REQUEST RECONFIGURE-REPLY
  DHCPV4-QUERY DHCPV4-RESPONSE`,
);

export const DHCP6_OPTIONS: readonly OptionRow[] = [
  [1, 'client-id', 'bytes'],
  [2, 'server-id', 'bytes'],
  [3, 'ia-na', 'bytes'],
  [4, 'ia-ta', 'bytes'],
  [5, 'ia-addr', 'bytes'],
  [6, 'oro', arrayOf('uint16')],
  [7, 'preference', 'uint8'],
  [8, 'elapsed-time', 'uint16'],
  [9, 'relay-msg', 'bytes'],
  [12, 'unicast', 'address6'],
  [13, 'status-code', { fields: ['choice16', 'text'], choices: STATUS_CODES, lastIsOptional: true }],
  [14, 'rapid-commit', 'nothing'],
  [17, 'vendor-opts', encapsulate('vsio')],
  [18, 'interface-id', 'bytes'],
  [19, 'reconf-msg', choice(MESSAGE_TYPES)],
  [20, 'reconf-accept', 'nothing'],
  [21, 'sip-servers-names', 'domains'],
  [22, 'sip-servers-addresses', arrayOf('address6')],
  [23, 'name-servers', arrayOf('address6')],
  [24, 'domain-search', 'domains'],
  [25, 'ia-pd', 'bytes'],
  [26, 'ia-prefix', 'bytes'],
  [27, 'nis-servers', arrayOf('address6')],
  [28, 'nisp-servers', arrayOf('address6')],
  [29, 'nis-domain-name', 'domains'],
  [30, 'nisp-domain-name', 'domains'],
  [31, 'sntp-servers', arrayOf('address6')],
  [32, 'info-refresh-time', 'seconds'],
  [33, 'bcms-server-d', 'domains'],
  [34, 'bcms-server-a', arrayOf('address6')],
  [36, 'geoconf-civic', 'bytes'],
  [37, 'remote-id', 'bytes'],
  [38, 'subscriber-id', 'bytes'],
  [39, 'fqdn', 'bytes'],
  [40, 'pana-agent', arrayOf('address6')],
  [41, 'new-posix-timezone', 'text'],
  [42, 'new-tzdb-timezone', 'text'],
  [43, 'ero', arrayOf('uint16')],
  [44, 'lq-query', 'bytes'],
  [45, 'client-data', 'bytes'],
  [46, 'clt-time', 'uint32'],
  [47, 'lq-relay-data', record('address6', 'bytes')],
  [48, 'lq-client-link', arrayOf('address6')],
  [51, 'v6-lost', 'domain'],
  [52, 'capwap-ac-v6', arrayOf('address6')],
  [53, 'relay-id', 'bytes'],
  [57, 'v6-access-domain', 'domain'],
  [58, 'sip-ua-cs-list', 'domains'],
  [59, 'bootfile-url', 'text'],
  [60, 'bootfile-param', 'bytes'],
  [61, 'client-arch-type', arrayOf('uint16')],
  [62, 'nii', record('uint8', 'uint8', 'uint8')],
  [64, 'aftr-name', 'domain'],
  [65, 'erp-local-domain-name', 'domain'],
  [74, 'rdnss-selection', record('address6', 'uint8', 'domains')],
  [79, 'client-linklayer-addr', 'bytes'],
  [80, 'link-address', 'address6'],
  [82, 'solmax-rt', 'uint32'],
  [83, 'inf-max-rt', 'uint32'],
  [87, 'dhcpv4-msg', 'bytes'],
  [88, 'dhcp4-o-dhcp6-server', arrayOf('address6')],
  [103, 'v6-captive-portal', 'text'],
  [135, 'relay-source-port', 'uint16'],
  [143, 'ipv6-address-andsf', arrayOf('address6')],
];

export const VSIO_OPTIONS: readonly OptionRow[] = [[2495, 'isc', encapsulate('isc6')]];

export const ISC6_OPTIONS: readonly OptionRow[] = [
  [1, 'media', 'text'],
  [2, 'update-assist', 'bytes'],
  [60000, '4o6-interface', 'text'],
  [60001, '4o6-source-address', 'address6'],
];
