import { hostname } from 'node:os';
import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { decideRelease } from '../../dhcp4/engine.js';
import { addressFrom } from '../../inspect/dhcp4/addresses.js';
import { takeInventory } from '../../inspect/dhcp4/inventory.js';
import { showLease } from '../../inspect/dhcp4/leases.js';
import type { FailoverPeer, Reload, Status } from '../../inspect/shapes.js';
import { hardwareFrom, isoTime, plainText, Refusal, readable, timeOrNull } from '../../inspect/text.js';
import type { View } from '../../inspect/view.js';
import { isAvailable } from '../../leases/record.js';
import { describeError } from '../../linux/errors.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';
import type { DaemonHandle, FailoverStatus, ReloadOutcome } from '../service.js';
import { byMessageType, dropsOf } from './activity/counters.js';
import type { Events } from './activity/events.js';
import type { Gives, Takes } from './api/operations.js';

// What only a running daemon can tell or do.

export const viewOf = (daemon: DaemonHandle<Dhcp4>): View => ({
  get context() {
    return daemon.core.context;
  },
  table: daemon.core.table,
  now: () => daemon.core.now(),
  links: () => daemon.links(),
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

/** Why no lease can be given. It names no file, since /healthz needs no login. */
export function problemOf(daemon: DaemonHandle<Dhcp4>): string | undefined {
  if (daemon.core.storeFailure) return 'Leases cannot be stored.';
  return daemon.links().length === 0 ? 'No interface is being served.' : undefined;
}

export function statusOf(daemon: DaemonHandle<Dhcp4>, version: string): Status {
  const { core } = daemon;
  const problem = problemOf(daemon);
  return {
    version,
    server: hostname(),
    pid: process.pid,
    started: isoTime(core.now() - Math.floor(process.uptime())),
    now: isoTime(core.now()),
    configFile: daemon.configFile,
    leaseFile: daemon.leaseFile,
    problem: problem ? `${problem} ${core.storeFailure ?? ''}`.trimEnd() : null,
    interfaces: daemon.links().map(({ name, address }) => ({ name, address: formatAddress(address) })),
    inventory: takeInventory(viewOf(daemon)),
    received: byMessageType(core.counters.received),
    sent: byMessageType(core.counters.sent),
    dropped: Object.fromEntries(Object.entries(dropsOf(core.counters)).filter(([, count]) => count > 0)),
    lastReload: showReload(daemon.lastReload()),
    failover: daemon.failover()?.peers().map(showPeer) ?? [],
  };
}

export async function release(
  { core }: DaemonHandle<Dhcp4>,
  events: Events,
  { address, mac }: Takes<'release'>,
  by: string,
): Promise<Gives<'release'>> {
  const lease = core.table.get(addressFrom(address));
  if (!lease) throw new Refusal(`${address} has no lease.`, 404);
  const released = showLease(lease, core.context.policy, core.now());
  if (mac && lease.hardware.slice(1) !== hardwareFrom(mac)) throw new Refusal(`${address} is not held by ${mac}.`, 409);
  const decision = decideRelease(core.context, lease, core.now());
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

export async function setPartnerDown(daemon: DaemonHandle<Dhcp4>, name: string, by: string): Promise<FailoverPeer> {
  const control = daemon.failover();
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
  daemon.core.log('info', `Partner-down for failover peer ${name} was asked for by ${by}.`);
  await control?.setState(peer.name, 'partner-down').catch((error: unknown) => {
    throw new Refusal(describeError(error), 409);
  });
  return showPeer(find());
}
