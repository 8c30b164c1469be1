import type { Family } from '../../../engine/family.js';
import { ALERT_KINDS, SEVERITIES } from '../../../inspect/alerts/kinds.js';
import type { Alert } from '../../../inspect/alerts/shapes.js';
import type { CountedPool, Inspector } from '../../../inspect/inspector.js';
import { readable } from '../../../inspect/text.js';
import type { DaemonHandle, FailoverStatus } from '../../service.js';
import { viewOf } from '../../view.js';
import { byMessageType, dropsOf } from './counters.js';

const SYNC_BOUNDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];
const REMOVAL_KINDS = ['hosts', 'leases', 'ranges', 'subnets', 'classes', 'subclasses'] as const;
const POOL_GAUGES = [
  ['size', 'Addresses or prefixes in the pool.'],
  ['used', 'Those that are neither free nor backup.'],
  ['active', 'Leases in force.'],
  ['abandoned', 'Addresses that were found in use by a stranger.'],
  ['backup', "Free addresses that are the secondary failover peer's to give."],
] as const;

/** One value, or a value for each set of labels. */
type Samples = number | readonly (readonly [labels: string, value: number])[];

/** The values have been through `readable`, so they hold no line break. */
const labels = (values: Readonly<Record<string, string>>): string =>
  `{${Object.entries(values).map(([name, value]) => `${name}="${value.replace(/["\\]/g, '\\$&')}"`)}}`;

const by = (label: string, counts: Readonly<Record<string, number>>): Samples =>
  Object.entries(counts).map(([name, count]) => [labels({ [label]: name }), count]);

function metric(name: string, help: string, samples: Samples, type = name.endsWith('_total') ? 'counter' : 'gauge') {
  let text = `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`;
  for (const [suffix, value] of typeof samples === 'number' ? [['', samples]] : samples)
    text += `${name}${suffix} ${value}\n`;
  return text;
}

/** Prometheus's text format. For 5,000 pools, prom-client takes some 25 times as long, on the thread that serves DHCP. */
export class Metrics<F extends Family> {
  private readonly syncCounts = new Float64Array(SYNC_BOUNDS.length + 1);
  private syncSeconds = 0;
  private readonly poolLabels = new WeakMap<object, string>();

  constructor(
    private readonly daemon: DaemonHandle<F>,
    private readonly inspector: Inspector<F>,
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
    const held = Object.fromEntries(REMOVAL_KINDS.map((kind) => [kind, reload.held?.[kind] ?? 0]));
    const { vocabulary } = this.inspector;
    const received = byMessageType(vocabulary, counters.received, vocabulary.requests);
    const sent = byMessageType(vocabulary, counters.sent, vocabulary.replies);
    const drops = dropsOf(vocabulary, counters);
    const outcomes = Object.fromEntries(counters.outcomes);
    return [
      metric('dhcpd_build_info', 'The version that is running.', by('version', { [this.version]: 1 })),
      metric('dhcpd_ip_version', 'Whether DHCPv4 or DHCPv6 is served.', this.inspector.ipVersion),
      metric('dhcpd_messages_received_total', 'Messages received, by type.', by('type', received)),
      metric('dhcpd_messages_sent_total', 'Messages sent, by type.', by('type', sent)),
      metric('dhcpd_dropped_total', 'Packets that got no answer, by reason.', by('reason', drops)),
      metric('dhcpd_outcomes_total', 'Every outcome, drops too, by reason.', by('reason', outcomes)),
      metric('dhcpd_sync_duration_seconds', 'The time to store a batch of leases.', this.syncSamples(), 'histogram'),
      metric('dhcpd_store_up', 'Whether the last batch of leases was stored.', Number(!storeFailure)),
      metric('dhcpd_interfaces', 'Interfaces that are served.', daemon.links().length),
      metric('dhcpd_hosts', 'Host declarations.', context.policy.hosts.byName.size),
      metric('dhcpd_config_last_reload_successful', 'Whether the last reload took effect.', Number(reload.succeeded)),
      metric('dhcpd_config_last_reload_timestamp_seconds', 'When the config was last read.', reload.time),
      metric('dhcpd_config_reload_held', 'Whether a saved config waits to be confirmed.', reload.held ? 1 : 0),
      metric('dhcpd_config_held_removals', 'What the held config would remove.', by('kind', held)),
      metric('dhcpd_config_findings', 'Errors and warnings at the last reload.', by('severity', findings)),
      ...alertMetrics(daemon.alerts()?.standing() ?? []),
      ...this.poolMetrics(),
      ...failoverMetrics(daemon.failover()?.peers() ?? []),
      metric('process_cpu_seconds_total', 'User and system CPU time.', (user + system) / 1e6),
      metric('process_start_time_seconds', 'When the process started.', Math.floor(performance.timeOrigin / 1000)),
      residentMemory(),
    ].join('');
  }

  private syncSamples(): Samples {
    let count = 0;
    const buckets = [...this.syncCounts].map((inBucket, index) => {
      count += inBucket;
      return [`_bucket${labels({ le: String(SYNC_BOUNDS[index] ?? '+Inf') })}`, count] as const;
    });
    return [...buckets, ['_sum', this.syncSeconds], ['_count', count]];
  }

  private poolMetrics(): string[] {
    // DHCPv6 pools may have the same range, and Prometheus takes no series twice.
    const pools = new Map(this.inspector.pools(viewOf(this.daemon)).map((pool) => [this.labelsOf(pool), pool.use]));
    return POOL_GAUGES.map(([name, help]) => {
      const samples = [...pools].map(([pool, use]) => [pool, use[name]] as const);
      return metric(`dhcpd_pool_${name}`, help, samples);
    });
  }

  /** A pool is named by its first range, which outlasts edits elsewhere in the config. */
  private labelsOf({ key, describe }: CountedPool): string {
    let text = this.poolLabels.get(key);
    if (text === undefined) {
      const { network, ranges, type } = describe();
      text = labels({ network, pool: ranges[0] ?? '', ...(type && { type }) });
      this.poolLabels.set(key, text);
    }
    return text;
  }
}

function alertMetrics(alerts: readonly Alert[]): string[] {
  const counts = ALERT_KINDS.map((kind) => {
    const count = alerts.filter((alert) => alert.kind === kind).length;
    return [labels({ kind, severity: SEVERITIES[kind] }), count] as const;
  });
  const each = alerts.map(({ kind, severity, network, pool, peer, server }) => {
    const subject = Object.entries({ network, pool, peer, server }).flatMap(([name, value]) =>
      value ? [[name, value]] : [],
    );
    return labels({ kind, severity, ...Object.fromEntries(subject) });
  });
  return [
    metric('dhcpd_alerts', 'Alerts that stand, by kind.', counts),
    metric(
      'dhcpd_alert',
      'Each alert that stands, with its subject.',
      [...new Set(each)].map((alert) => [alert, 1]),
    ),
  ];
}

function failoverMetrics(peers: readonly FailoverStatus[]): string[] {
  const each = (name: string, help: string, value: (peer: FailoverStatus) => number | Record<string, string>) => {
    const samples = peers.map((peer) => {
      const shown = value(peer);
      const [more, number] = typeof shown === 'number' ? [{}, shown] : [shown, 1];
      return [labels({ peer: readable(peer.name), ...more }), number] as const;
    });
    return peers.length > 0 ? metric(`dhcpd_failover_${name}`, help, samples) : '';
  };
  return [
    each('state', "This server's state, as a label.", ({ role, state }) => ({ role, state })),
    each('partner_state', "The partner's last known state, as a label.", (peer) => ({ state: peer.partnerState })),
    each('state_timestamp_seconds', 'When this server entered its state.', (peer) => peer.since),
    each('connected', 'Whether the partner is connected.', (peer) => Number(peer.isConnected)),
    each('pending_updates', 'Binding updates that are not yet acknowledged.', (peer) => peer.pendingUpdates),
  ];
}

function residentMemory(): string {
  try {
    return metric('process_resident_memory_bytes', 'Resident memory.', process.memoryUsage.rss());
  } catch {
    // A chroot has no /proc.
    return '';
  }
}
