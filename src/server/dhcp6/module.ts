import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { DNS_RULES } from '../../dhcp6/dns/dns-rules.js';
import { Contents6 } from '../../dhcp6/leases/contents.js';
import { LeaseTable6 } from '../../dhcp6/leases/lease-table.js';
import { KEEPING_RULES } from '../../dhcp6/reservations.js';
import { say } from '../../log/log.js';
import { adminService } from '../../services/admin/entry.js';
import { alertService } from '../../services/alerts/entry.js';
import { ddns } from '../../services/ddns/entry.js';
import { historyService } from '../../services/history/entry.js';
import { OMAPI_WITHOUT_LEASES } from '../../services/omapi/entry.js';
import { reservationKeeper } from '../../services/reservations/keeper.js';
import type { Network, NetworkOptions, ProtocolModule } from '../protocol-module.js';
import { NO_INTERFACES } from '../settings.js';
import { ADDRESS_CHANGES } from './address-changes.js';
import { SCHEMA6 } from './database.js';
import { SHARED_STORE_FOLLOWER } from './follower.js';
import { Links6 } from './links.js';
import { Dhcp6Protocol } from './protocol.js';
import { settleServerDuid } from './server-duid.js';
import { Transport6 } from './transport.js';

function openNetwork({ options, settings, policy, limiter, log }: NetworkOptions): Network<Dhcp6> {
  const links = new Links6(options.interfaces, policy, log);
  const complain = (text: string): unknown => limiter.allowsKind('send') && say(log, 'error', text);
  try {
    if (!links.suits(policy)) throw new Error(NO_INTERFACES);
    const transport = new Transport6({ settings, links, sharesMachine: options.interfaces.length > 0, log, complain });
    return {
      links: () => links.all,
      suits: (next) => links.suits(next),
      use: (next) => links.use(next),
      createProtocol: (server) => new Dhcp6Protocol(server, { links, transport, log }),
      async prepare(server) {
        const serverDuid = await settleServerDuid(server, links.devices);
        const ports = { client: settings.remotePort, server: settings.localPort };
        server.context = { ...server.context, serverDuid, ports, ownAddresses: links.ownAddresses };
      },
      close() {
        links.close();
        transport.close();
      },
    };
  } catch (error) {
    links.close();
    throw error;
  }
}

const ALERTS = alertService(6, async () => (await import('../../inspect/dhcp6/observer.js')).Observer6);
const ADMIN = adminService(async () => (await import('../../inspect/dhcp6/inspector.js')).INSPECTOR6);
const HISTORY = historyService(async () => ({
  witness: (await import('../../inspect/dhcp6/witness.js')).WITNESS6,
  inspector: (await import('../../inspect/dhcp6/inspector.js')).INSPECTOR6,
}));

export const DHCP6: ProtocolModule<Dhcp6> = {
  ipVersion: 6,
  services: [
    SHARED_STORE_FOLLOWER,
    reservationKeeper(KEEPING_RULES),
    ALERTS,
    HISTORY,
    ddns(DNS_RULES),
    OMAPI_WITHOUT_LEASES,
    ADMIN,
  ],
  addressChanges: ADDRESS_CHANGES,
  createContents: (seed) => new Contents6(new LeaseTable6(seed)),
  usePools: (table, { pools6 }) => table.setPools(pools6),
  // The network's `prepare` sets the DUID.
  createContext: (policy, { table }, environment) => ({ policy, leases: table, environment, serverDuid: '' }),
  openNetwork,
  schema: SCHEMA6,
};
