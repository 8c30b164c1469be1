import type { Alerts } from '../../inspect/alerts/shapes.js';
import { MAX_LIMIT } from '../../inspect/paging.js';
import { plainText } from '../../inspect/text.js';
import { parseCount } from '../arguments.js';
import { type Command, DaemonAway, SOURCE_FLAGS, write } from './command.js';
import { daemonOf } from './source.js';

// As the Monitoring Plugins Development Guidelines ask: one line on standard output, and the state as the exit status.

const STATES = ['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'] as const;
type State = (typeof STATES)[number];

const DEFAULT_TIMEOUT_SECONDS = 10;
const MAX_TIMEOUT_SECONDS = 120;
const MAX_SHOWN = 3;
/** Older NRPE cuts the line at 1,024 bytes, and the performance data comes last. */
const MAX_TEXT = 700;

async function conclude(style: { isJson: boolean; is6: boolean }, state: State, text: string, alerts?: Alerts) {
  const code = STATES.indexOf(state);
  const summary = plainText(text.replace(/\s*\n\s*/g, ' '));
  // A bar would start the performance data.
  const shown = (summary.length > MAX_TEXT ? `${summary.slice(0, MAX_TEXT)}...` : summary).replaceAll('|', '/');
  const data = alerts
    ? ` | critical=${alerts.critical};;0;0 warning=${alerts.warning};0;;0 fullest_pool=${alerts.fullestPercent}%;;;0;100 active_leases=${alerts.activeLeases};;;0`
    : '';
  const { items = [], next: _next, ...counts } = alerts ?? {};
  const json = JSON.stringify({ state, code, summary, ...counts, alerts: items }, undefined, 2);
  await write(`${style.isJson ? json : `${style.is6 ? 'DHCPv6' : 'DHCP'} ${state} - ${shown}${data}`}\n`);
  return code;
}

function summaryOf({ items, total, activeLeases, fullestPercent }: Alerts): string {
  if (total === 0) return `No alerts. Active leases: ${activeLeases}. The fullest pool is at ${fullestPercent}%.`;
  const shown = items.slice(0, MAX_SHOWN).map(({ summary }) => summary);
  return [...(total > 1 ? [`${total} alerts:`] : []), ...shown, ...(total > MAX_SHOWN ? ['...'] : [])].join(' ');
}

export const CHECK: Command = {
  summary: 'tell a monitoring system the state: 0 for OK, 1 for warning, 2 for critical, 3 for unknown',
  operands: [],
  flags: [
    { name: '--timeout', value: 'SECONDS', help: `critical if the daemon takes longer (${DEFAULT_TIMEOUT_SECONDS})` },
    { name: '-t', value: 'SECONDS', help: 'the same as --timeout' },
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const flag = args.has('-t') ? '-t' : '--timeout';
    const seconds = parseCount(flag, args.get(flag), MAX_TIMEOUT_SECONDS) ?? DEFAULT_TIMEOUT_SECONDS;
    const style = { isJson: args.has('--json'), is6: args.has('-6') };
    const daemon = await daemonOf(args);
    daemon.timeoutSeconds = seconds;
    const alerts = await daemon.ask('alerts', { limit: style.isJson ? MAX_LIMIT : MAX_SHOWN });
    const state = alerts.critical > 0 ? 'CRITICAL' : alerts.warning > 0 ? 'WARNING' : 'OK';
    return conclude(style, state, summaryOf(alerts), alerts);
  },
  // A daemon that is down or hung serves nobody. Any other failure says nothing about it.
  explainFailure: (error, argv) =>
    conclude(
      { isJson: argv.includes('--json'), is6: argv.includes('-6') },
      error instanceof DaemonAway ? 'CRITICAL' : 'UNKNOWN',
      error.message,
    ),
};
