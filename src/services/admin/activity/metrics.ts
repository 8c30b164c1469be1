import type { Dhcp4 } from '../../../dhcp4/commit-rules.js';
import type { Policy, Pool } from '../../../policy/model.js';
import type { DaemonHandle } from '../../service.js';
import { usedOf } from '../queries/inventory.js';
import { rangeText, readable } from '../queries/text.js';
import { byMessageType, dropsOf } from './counters.js';

const SYNC_BOUNDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];
const REQUEST_TYPES = ['DISCOVER', 'REQUEST', 'DECLINE', 'RELEASE', 'INFORM', 'BOOTP'];
const REPLY_TYPES = ['OFFER', 'ACK', 'NAK'];
const REMOVAL_KINDS = ['hosts', 'leases', 'ranges', 'subnets', 'classes', 'subclasses'] as const;
const POOL_GAUGES = {
  size: 'Addresses in the pool.',
  used: 'Addresses that are neither free nor backup.',
  active: 'Leases in force.',
  abandoned: 'Addresses that were found in use by a stranger.',
  backup: "Free addresses that are the secondary failover peer's to give.",
};

type Sample = readonly [suffix: string, value: number];

/** The values have been through `readable`, so they hold no line break. */
const labels = (values: Readonly<Record<string, string>>): string =>
  `{${Object.entries(values).map(([name, value]) => `${name}="${value.replace(/["\\]/g, '\\$&')}"`)}}`;

const labelled = (label: string, counts: Readonly<Record<string, number>>): Sample[] =>
  Object.entries(counts).map(([name, count]) => [labels({ [label]: name }), count]);

function family(name: string, type: string, help: string, samples: number | readonly Sample[]): string {
  let text = `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`;
  for (const [suffix, value] of typeof samples === 'number' ? [['', samples]] : samples)
    text += `${name}${suffix} ${value}\n`;
  return text;
}

const gauge = (name: string, help: string, samples: number | readonly Sample[]): string =>
  family(`dhcpd_${name}`, 'gauge', help, samples);

const counter = (name: string, help: string, samples: readonly Sample[]): string =>
  family(`dhcpd_${name}_total`, 'counter', help, samples);

/**
 * Prometheus's text format. It is written here, since a client library would build and hash the labels of thousands of
 * pools anew for each scrape, on the thread that serves DHCP.
 */
export class Metrics {
  private readonly syncCounts = new Float64Array(SYNC_BOUNDS.length + 1);
  private syncSeconds = 0;
  private readonly poolLabels = new WeakMap<Policy, { pool: Pool; suffix: string }[]>();

  constructor(
    private readonly daemon: DaemonHandle<Dhcp4>,
    private readonly version: string,
  ) {}

  synced(milliseconds: number): void {
    const seconds = milliseconds / 1000;
    let bucket = 0;
    while (seconds > (SYNC_BOUNDS[bucket] ?? Number.POSITIVE_INFINITY)) bucket++;
    this.syncCounts[bucket] = (this.syncCounts[bucket] ?? 0) + 1;
    this.syncSeconds += seconds;
  }

  text(): string {
    const { daemon } = this;
    const { counters, storeFailure, context } = daemon.core;
    const reload = daemon.lastReload();
    const findings = { error: 0, warning: 0 };
    for (const { severity } of reload.findings) findings[severity]++;
    const { user, system } = process.cpuUsage();
    return [
      gauge('build_info', 'The version that is running.', [[labels({ version: this.version }), 1]]),
      counter(
        'messages_received',
        'Messages received, by type.',
        labelled('type', byMessageType(counters.received, REQUEST_TYPES)),
      ),
      counter('messages_sent', 'Messages sent, by type.', labelled('type', byMessageType(counters.sent, REPLY_TYPES))),
      counter('dropped', 'Packets that got no answer, by reason.', labelled('reason', dropsOf(counters))),
      counter(
        'outcomes',
        'Every outcome, drops too, by reason.',
        labelled('reason', Object.fromEntries(counters.outcomes)),
      ),
      family('dhcpd_sync_duration_seconds', 'histogram', 'The time to store a batch of leases.', this.syncSamples()),
      gauge('store_up', 'Whether the last batch of leases was stored.', Number(!storeFailure)),
      gauge('interfaces', 'Interfaces that are served.', daemon.links().length),
      gauge('hosts', 'Host declarations.', context.policy.hosts.byName.size),
      gauge('config_last_reload_successful', 'Whether the last reload took effect.', Number(reload.succeeded)),
      gauge('config_last_reload_timestamp_seconds', 'When the config was last read.', reload.time),
      gauge('config_reload_held', 'Whether a saved config waits to be confirmed.', reload.held ? 1 : 0),
      gauge(
        'config_held_removals',
        'What the held config would remove.',
        labelled('kind', Object.fromEntries(REMOVAL_KINDS.map((kind) => [kind, reload.held?.[kind] ?? 0]))),
      ),
      gauge('config_findings', 'Errors and warnings at the last reload.', labelled('severity', findings)),
      ...this.poolFamilies(),
      ...this.failoverFamilies(),
      family('process_cpu_seconds_total', 'counter', 'User and system CPU time.', (user + system) / 1e6),
      family(
        'process_start_time_seconds',
        'gauge',
        'When the process started.',
        Math.floor(performance.timeOrigin / 1000),
      ),
      ...residentMemory(),
    ].join('');
  }

  private syncSamples(): Sample[] {
    let count = 0;
    const buckets = [...this.syncCounts].map((inBucket, index): Sample => {
      count += inBucket;
      return [`_bucket${labels({ le: String(SYNC_BOUNDS[index] ?? '+Inf') })}`, count];
    });
    return [...buckets, ['_sum', this.syncSeconds], ['_count', count]];
  }

  private poolFamilies(): string[] {
    const {
      context: { policy },
      table,
    } = this.daemon.core;
    // A pool is named by its first range, which outlasts edits elsewhere in the config.
    const pools =
      this.poolLabels.get(policy) ??
      policy.pools.flatMap((pool) =>
        pool.ranges
          .slice(0, 1)
          .map((range) => ({ pool, suffix: labels({ network: readable(pool.network.name), pool: rangeText(range) }) })),
      );
    this.poolLabels.set(policy, pools);
    const uses = pools.map(({ pool, suffix }) => ({ suffix, use: table.use(pool) }));
    return Object.entries(POOL_GAUGES).map(([name, help]) =>
      gauge(
        `pool_${name}`,
        help,
        uses.map(({ suffix, use }) => [suffix, name === 'used' ? usedOf(use) : use[name as keyof typeof use]]),
      ),
    );
  }

  private failoverFamilies(): string[] {
    const peers = this.daemon.failover()?.peers() ?? [];
    const each = (value: (peer: (typeof peers)[0]) => number, more?: (peer: (typeof peers)[0]) => object): Sample[] =>
      peers.map((peer) => [labels({ peer: readable(peer.name), ...more?.(peer) }), value(peer)]);
    if (peers.length === 0) return [];
    return [
      gauge(
        'failover_state',
        "This server's state, as a label.",
        each(
          () => 1,
          ({ role, state }) => ({ role, state }),
        ),
      ),
      gauge(
        'failover_partner_state',
        "The partner's last known state, as a label.",
        each(
          () => 1,
          (peer) => ({ state: peer.partnerState }),
        ),
      ),
      gauge(
        'failover_state_timestamp_seconds',
        'When this server entered its state.',
        each(({ since }) => since),
      ),
      gauge(
        'failover_connected',
        'Whether the partner is connected.',
        each(({ isConnected }) => Number(isConnected)),
      ),
      gauge(
        'failover_pending_updates',
        'Binding updates that are not yet acknowledged.',
        each((peer) => peer.pendingUpdates),
      ),
    ];
  }
}

function residentMemory(): string[] {
  try {
    return [family('process_resident_memory_bytes', 'gauge', 'Resident memory.', process.memoryUsage.rss())];
  } catch {
    // A chroot has no /proc.
    return [];
  }
}
