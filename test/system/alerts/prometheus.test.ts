import { execFileSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ALERT_KINDS, SEVERITIES } from '../../../src/inspect/alerts/kinds.js';
import { loopbackServer } from '../../support/admin.js';
import { type Lab, ROOT, testNeeding } from '../../support/lab.js';

const RULES = join(ROOT, 'monitoring/prometheus-rules.yml');
const rules = fs.readFileSync(RULES, 'utf8');
const dashboard = JSON.parse(fs.readFileSync(join(ROOT, 'monitoring/grafana-dashboard.json'), 'utf8'));

/** JSON is YAML too. */
function promtool(lab: Lab, tests: object[]) {
  const file = lab.write('tests.yml', JSON.stringify({ rule_files: [RULES], tests }));
  return execFileSync('promtool', ['test', 'rules', file], { encoding: 'utf8' });
}

const withTarget = (series: string) =>
  series.includes('{') ? series.replace('{', '{job="any",instance="dhcp1",') : `${series}{job="any",instance="dhcp1"}`;
const firing = (time: string, names: string[]) => ({
  expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
  eval_time: time,
  exp_samples: names.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
});

const slowSyncs = {
  'dhcpd_sync_duration_seconds_bucket{le="1"}': '0+9x29 270x30',
  'dhcpd_sync_duration_seconds_bucket{le="2.5"}': '0+9x60',
  'dhcpd_sync_duration_seconds_bucket{le="+Inf"}': '0+9x60',
};
const rises = (series: string) => ({ [series]: '0x29 1x30' });
const falls = (series: string) => ({ [series]: '1x29 0x30' });
const appears = (kind: string) => ({ [`dhcpd_alert{kind="${kind}"}`]: '_x30 1x30' });

/** Half an hour of health, then half an hour of trouble. */
const TROUBLES = {
  DhcpServerDown: { ...falls('up'), dhcpd_ip_version: '4x29 stale' },
  DhcpStoreFailing: falls('dhcpd_store_up'),
  DhcpNoInterface: falls('dhcpd_interfaces'),
  DhcpClientsRefused: appears('clients-refused'),
  DhcpPoolNearlyFull: appears('pool-nearly-full'),
  DhcpPoolRunningOut: appears('pool-running-out'),
  DhcpReloadFailed: rises('dhcpd_alerts{kind="reload-failed"}'),
  DhcpReloadHeld: rises('dhcpd_config_reload_held'),
  DhcpFailoverPartnerAway: appears('partner-away'),
  DhcpOtherServer: appears('other-server'),
  DhcpHistoryFailing: rises('dhcpd_alerts{kind="history-failing"}'),
  DhcpAlertDeliveryFailing: rises('dhcpd_alerts{kind="delivery-failing"}'),
  DhcpOverloaded: { 'dhcpd_dropped_total{reason="overloaded"}': '0x29 0+50x30' },
  DhcpSlowStore: slowSyncs,
};

testNeeding(['promtool'], 'each Prometheus rule fires for its own trouble, and only then', (lab) => {
  expect(rules.match(/(?<=- alert: )\w+/g)).toEqual(Object.keys(TROUBLES));
  const story = (series: object, names: string[]) => ({
    interval: '1m',
    input_series: Object.entries(series).map(([name, values]) => ({ series: withTarget(name), values })),
    promql_expr_test: [firing('28m', []), firing('55m', names)],
  });
  const anotherProgram = story(falls('up'), []);
  const stories = Object.entries(TROUBLES).map(([name, series]) => story(series, [name]));
  expect(promtool(lab, [...stories, anotherProgram])).toContain('SUCCESS');
  for (const [, kind, severity] of rules.matchAll(/kind="([\w-]+)".*?severity: (\w+)/gs))
    expect(SEVERITIES[kind], kind).toBe(severity);
});

testNeeding(['promtool'], "the rules and the dashboard fit a real daemon's metrics", async (lab) => {
  // The partner's port is the test's own, and never speaks.
  const port = 30_000 + 2 * randomInt(1000);
  const partner = createServer((socket) => socket.on('error', () => {})).listen(port + 1, '127.0.0.1');
  lab.defer(() => void partner.close());
  const config = `failover peer "pair" { primary; address 127.0.0.1; peer address 127.0.0.1; port ${port}; peer port ${port + 1}; mclt 60; split 128; }
subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.101; }
subnet 198.51.100.0 netmask 255.255.255.0 { pool { failover peer "pair"; range 198.51.100.10 198.51.100.20; } }\n`;
  const { lease, url, api } = await loopbackServer(lab, { config });
  for (const n of [1, 2]) await lease(n);
  await api('/alerts');
  const metrics = await (await fetch(`${url}/metrics`)).text();
  execFileSync('promtool', ['check', 'metrics'], { input: metrics });
  const samples = [...metrics.matchAll(/^(\w+(?:\{.*\})?) (\S+)$/gm)];
  const served = new Set(samples.map(([, series]) => series.replace(/\{.*/, '')));
  const named = (rules + JSON.stringify(dashboard)).match(/\b(dhcpd|process)_\w+/g);
  expect([...new Set(named)].filter((name) => !served.has(name))).toEqual([]);
  for (const kind of ALERT_KINDS) expect(metrics).toContain(`dhcpd_alerts{kind="${kind}"`);

  // Each panel's query must give something, with every counter rising.
  const queries = dashboard.panels.flatMap(({ targets }) => targets.map(({ expr }) => expr));
  const filled = (query: string) => query.replace('$__rate_interval', '5m').replace(/\$instance|\$network/g, '.*');
  const input = samples.map(([, series, value]) => ({
    series: withTarget(series),
    values: /_total/.test(series) ? `${value}+1x10` : /_bucket/.test(series) ? `0+${value}x10` : `${value}x10`,
  }));
  const answers = queries.map((query) => ({
    expr: `count(${filled(query)}) > bool 0`,
    eval_time: '8m',
    exp_samples: [{ labels: '{}', value: 1 }],
  }));
  const story = { interval: '1m', input_series: [...input, { series: withTarget('up'), values: '1x10' }] };
  const full = {
    expr: 'count(ALERTS{alertname="DhcpPoolNearlyFull", pool="192.0.2.100-192.0.2.101"})',
    eval_time: '8m',
    exp_samples: [{ labels: '{}', value: 1 }],
  };
  expect(promtool(lab, [{ ...story, promql_expr_test: [...answers, full] }])).toContain('SUCCESS');
});
