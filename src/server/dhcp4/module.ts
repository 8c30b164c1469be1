import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { DNS_RULES } from '../../dhcp4/dns/dns-rules.js';
import { Contents4 } from '../../dhcp4/leases/contents.js';
import { LeaseTable } from '../../dhcp4/leases/lease-table.js';
import { KEEPING_RULES } from '../../dhcp4/reservations.js';
import { say } from '../../log/log.js';
import { adminService } from '../../services/admin/entry.js';
import { alertService } from '../../services/alerts/entry.js';
import { ddns } from '../../services/ddns/entry.js';
import { FAILOVER } from '../../services/failover/entry.js';
import { historyService } from '../../services/history/entry.js';
import { LDAP } from '../../services/ldap/entry.js';
import { OMAPI } from '../../services/omapi/entry.js';
import { reservationKeeper } from '../../services/reservations/keeper.js';
import type { Network, NetworkOptions, ProtocolModule } from '../protocol-module.js';
import { NO_INTERFACES } from '../settings.js';
import { ADDRESS_CHANGES } from './address-changes.js';
import { SCHEMA4 } from './database.js';
import { SHARED_STORE_FOLLOWER } from './follower.js';
import { Links } from './links.js';
import { Dhcp4Protocol } from './protocol.js';
import { serverSocket, Transport } from './transport.js';

function openNetwork({ options, settings, policy, names, limiter, log }: NetworkOptions): Network<Dhcp4> {
  const broadcastAddress = options.replyTo ? names.addressesOf(options.replyTo)[0] : settings.broadcastAddress;
  if (broadcastAddress === undefined) throw new Error(`-s ${options.replyTo}: no such host.`);
  const socket = serverSocket(options, settings);
  const links = new Links(options.interfaces, policy, log, socket === 'packet');
  const logSendError = (text: string): unknown => limiter.allowsKind('send') && say(log, 'error', text);
  try {
    if (!links.suits(policy)) throw new Error(NO_INTERFACES);
    const transport = new Transport({ ...settings, broadcastAddress }, socket, links, log, logSendError);
    return {
      links: () => links.all,
      suits: (next) => links.suits(next),
      use: (next) => links.use(next),
      createProtocol: (server) => new Dhcp4Protocol(server, { links, transport, names, log }),
      close() {
        transport.close();
        links.close();
      },
    };
  } catch (error) {
    links.close();
    throw error;
  }
}

const ALERTS = alertService(4, async () => (await import('../../inspect/dhcp4/observer.js')).Observer4);
const ADMIN = adminService(async () => (await import('../../inspect/dhcp4/inspector.js')).INSPECTOR4);
const HISTORY = historyService(async () => ({
  witness: (await import('../../inspect/dhcp4/witness.js')).WITNESS4,
  inspector: (await import('../../inspect/dhcp4/inspector.js')).INSPECTOR4,
}));

export const DHCP4: ProtocolModule<Dhcp4> = {
  ipVersion: 4,
  services: [
    SHARED_STORE_FOLLOWER,
    reservationKeeper(KEEPING_RULES),
    ALERTS,
    HISTORY,
    FAILOVER,
    ddns(DNS_RULES),
    LDAP,
    OMAPI,
    ADMIN,
  ],
  addressChanges: ADDRESS_CHANGES,
  createContents: (seed) => new Contents4(new LeaseTable(seed)),
  usePools: (table, { pools }) => table.setPools(pools),
  createContext: (policy, { table }, environment) => ({ policy, leases: table, environment }),
  openNetwork,
  schema: SCHEMA4,
};
