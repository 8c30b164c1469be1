import { hostname } from 'node:os';
import { decideRelease } from '../../engine/engine.js';
import { isAvailable } from '../../leases/lease.js';
import { describeError } from '../../store/store.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';
import type { FailoverStatus, Host, ReloadOutcome } from '../service.js';
import { byMessageType, dropsOf } from './activity/counters.js';
import type { Events } from './activity/events.js';
import type { Gives, Takes } from './api/operations.js';
import type { FailoverPeer, Reload, Status } from './api/shapes.js';
import { takeInventory } from './queries/inventory.js';
import { showLease } from './queries/leases.js';
import { addressFrom, hardwareFrom, isoTime, plainText, Refusal, readable, timeOrNull } from './queries/text.js';
import type { View } from './queries/view.js';

// What only a running daemon can tell or do.

export const viewOf = (host: Host): View => ({
  get site() {
    return host.core.site;
  },
  table: host.core.table,
  now: () => host.core.now(),
  links: () => host.links(),
});

export const showReload = ({ succeeded, held, notStarted, time, summary, findings }: ReloadOutcome): Reload => ({
  succeeded,
  held: held ?? null,
  notStarted: notStarted?.map(plainText) ?? [],
  time: isoTime(time),
  summary: plainText(summary),
  findings: findings.map(({ severity, file, line, message, hint }) => ({
    severity,
    source: `${plainText(file)}:${line}`,
    message,
    hint: hint ?? null,
  })),
});

const showPeer = (peer: FailoverStatus): FailoverPeer => ({
  name: readable(peer.name),
  role: peer.role,
  state: peer.state,
  since: timeOrNull(peer.since),
  partnerState: peer.partnerState,
  partnerSince: timeOrNull(peer.partnerSince),
  connected: peer.isConnected,
  pendingUpdates: peer.pendingUpdates,
});

/** It names no file, since anybody may ask. */
export function problemOf(host: Host): string | undefined {
  if (host.core.storeFailure) return 'Leases cannot be stored.';
  return host.links().length === 0 ? 'No interface is being served.' : undefined;
}

export function statusOf(host: Host, version: string): Status {
  const { core } = host;
  const problem = problemOf(host);
  return {
    version,
    server: hostname(),
    pid: process.pid,
    started: isoTime(core.now() - Math.floor(process.uptime())),
    now: isoTime(core.now()),
    configFile: host.configFile,
    leaseFile: host.leaseFile,
    problem: problem ? `${problem} ${core.storeFailure ?? ''}`.trimEnd() : null,
    interfaces: host.links().map(({ name, address }) => ({ name, address: formatAddress(address) })),
    inventory: takeInventory(viewOf(host)),
    received: byMessageType(core.counters.received),
    sent: byMessageType(core.counters.sent),
    dropped: Object.fromEntries(Object.entries(dropsOf(core.counters)).filter(([, count]) => count > 0)),
    lastReload: showReload(host.lastReload()),
    failover: host.failover()?.peers().map(showPeer) ?? [],
  };
}

export async function release(
  { core }: Host,
  events: Events,
  { address, mac }: Takes<'release'>,
  by: string,
): Promise<Gives<'release'>> {
  const lease = core.table.get(addressFrom(address));
  if (!lease) throw new Refusal(`${address} has no lease.`, 404);
  const released = showLease(lease, core.site.policy, core.now());
  if (mac && lease.hardware.slice(1) !== hardwareFrom(mac)) throw new Refusal(`${address} is not held by ${mac}.`, 409);
  const decision = decideRelease(core.site, lease, core.now());
  if (isAvailable(lease) || decision.changes.length === 0)
    throw new Refusal(`${address} is ${released.state}: there is nothing to release.`, 409);
  core.log('info', `Lease ${released.address} of ${colonHex(lease.hardware, 1) || 'nobody'} released by ${by}.`);
  events.decided(decision, undefined, `released by ${by}`);
  if (await core.carryOut(decision)) return { released };
  throw new Refusal(
    `The release of ${address} could not be stored: ${core.storeFailure ?? 'the store refused it'}.`,
    503,
  );
}

export async function setPartnerDown(host: Host, name: string, by: string): Promise<FailoverPeer> {
  const control = host.failover();
  const find = (): FailoverStatus => {
    const peers = control?.peers() ?? [];
    const peer = peers.find((each) => readable(each.name) === name);
    const known =
      peers.length > 0
        ? `The peers are: ${peers.map((each) => readable(each.name)).join(', ')}.`
        : 'The config declares none.';
    if (!peer) throw new Refusal(`No failover peer is called ${name}. ${known}`, 404);
    return peer;
  };
  const peer = find();
  host.core.log('info', `Partner-down for failover peer ${name} was asked for by ${by}.`);
  await control?.setState(peer.name, 'partner-down').catch((error: unknown) => {
    throw new Refusal(describeError(error), 409);
  });
  return showPeer(find());
}
