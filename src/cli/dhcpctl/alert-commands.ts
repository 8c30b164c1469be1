import type { Alerts } from '../../inspect/alerts/shapes.js';
import { MAX_LIMIT } from '../../inspect/paging.js';
import { type Command, present, SOURCE_FLAGS } from './command.js';
import { daemonOf } from './source.js';
import { formatTable, localTime } from './table.js';

function formatAlerts({ items, total }: Alerts): string {
  if (total === 0) return 'No alerts.';
  const rows = items.map(({ severity, kind, since, summary }) => [severity, kind, localTime(since), summary]);
  const more = total > items.length ? `\n... and ${total - items.length} more` : '';
  return formatTable([['SEVERITY', 'KIND', 'SINCE', 'SUMMARY'], ...rows]) + more;
}

export const ALERTS: Command = {
  summary: 'list the alerts that stand, or send a test alert',
  operands: [],
  flags: [{ name: '--test', help: "send a test alert to the daemon's webhook and command" }, ...SOURCE_FLAGS],
  async run(args) {
    const daemon = await daemonOf(args);
    if (!args.has('--test')) return present(args, await daemon.ask('alerts', { limit: MAX_LIMIT }), formatAlerts);
    const result = await daemon.ask('testAlert', {});
    await present(args, result, ({ deliveries }) =>
      deliveries
        .map(({ to, failure }) => `The ${to} ${failure ? `failed: ${failure}` : 'took the test alert'}.`)
        .join('\n'),
    );
    return result.deliveries.some(({ failure }) => failure) ? 1 : 0;
  },
};
