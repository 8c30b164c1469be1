import { hostname } from 'node:os';
import type { Family } from '../../engine/family.js';
import type { Inspector } from '../../inspect/inspector.js';
import { takeInventory } from '../../inspect/inventory.js';
import type { FailoverPeer, Reload, Status } from '../../inspect/shapes.js';
import { duidFrom, hardwareFrom, isoTime, plainText, Refusal, readable, timeOrNull } from '../../inspect/text.js';
import { describeError } from '../../linux/errors.js';
import { colonHex } from '../../wire/bytes.js';
import type { AlertControl, DaemonHandle, FailoverStatus, ReloadOutcome } from '../service.js';
import { viewOf } from '../view.js';
import { byMessageType, dropsOf, totalsOf } from './activity/counters.js';
import type { Events } from './activity/events.js';
import type { Gives, Takes } from './api/operations.js';

// What only a running daemon can tell or do.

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
export function problemOf(daemon: DaemonHandle<Family>): string | undefined {
  if (daemon.core.storeFailure) return 'Leases cannot be stored.';
  return daemon.links().length === 0 ? 'No interface is being served.' : undefined;
}

export function statusOf<F extends Family>(daemon: DaemonHandle<F>, inspector: Inspector<F>, version: string): Status {
  const { core } = daemon;
  const problem = problemOf(daemon);
  const { vocabulary } = inspector;
  const { acknowledged, refused } = totalsOf(vocabulary, core.counters);
  return {
    version,
    ipVersion: inspector.ipVersion,
    server: hostname(),
    pid: process.pid,
    started: isoTime(core.now() - Math.floor(process.uptime())),
    now: isoTime(core.now()),
    configFile: daemon.configFile,
    leaseFile: daemon.leaseFile,
    problem: problem ? `${problem} ${core.storeFailure ?? ''}`.trimEnd() : null,
    interfaces: daemon.links().map((link) => ({ name: link.name, address: inspector.addressOfLink(link) })),
    inventory: takeInventory(inspector, viewOf(daemon)),
    received: byMessageType(vocabulary, core.counters.received),
    sent: byMessageType(vocabulary, core.counters.sent),
    dropped: Object.fromEntries(Object.entries(dropsOf(vocabulary, core.counters)).filter(([, count]) => count > 0)),
    acknowledged,
    refused,
    lastReload: showReload(daemon.lastReload()),
    failover: daemon.failover()?.peers().map(showPeer) ?? [],
    history: daemon.history()?.status() ?? null,
  };
}

export function alertsOf(daemon: DaemonHandle<Family>): AlertControl {
  const alerts = daemon.alerts();
  if (!alerts) throw new Refusal('The daemon is starting or stopping.', 503);
  return alerts;
}

export async function release<F extends Family>(
  daemon: DaemonHandle<F>,
  { inspector, events }: { inspector: Inspector<F>; events: Events<F> },
  { address, mac, duid }: Takes<'release'>,
  by: string,
): Promise<Gives<'release'>> {
  const { core } = daemon;
  const lease = inspector.findLease(viewOf(daemon), address);
  if (!lease) throw new Refusal(`${address} has no lease.`, 404);
  const released = inspector.showLease(viewOf(daemon), lease);
  if (mac && released.mac !== colonHex(hardwareFrom(mac))) throw new Refusal(`${address} is not held by ${mac}.`, 409);
  if (duid && released.duid !== colonHex(duidFrom(duid))) throw new Refusal(`${address} is not held by ${duid}.`, 409);
  const decision = inspector.decideRelease(core.context, lease, core.now());
  if (!inspector.isReleasable(lease) || decision.changes.length === 0)
    throw new Refusal(`${address} is ${released.state}: there is nothing to release.`, 409);
  core.log('info', `Lease ${released.address} of ${released.duid ?? released.mac ?? 'nobody'} released by ${by}.`);
  events.decided(decision, undefined, `released by ${by}`);
  if (await core.carryOut(decision)) return { released };
  throw new Refusal(
    `The release of ${address} could not be stored: ${core.storeFailure ?? 'the store refused it'}.`,
    503,
  );
}

export async function setPartnerDown(daemon: DaemonHandle<Family>, name: string, by: string): Promise<FailoverPeer> {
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
