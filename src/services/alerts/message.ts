import type { Notice } from '../../inspect/alerts/board.js';
import type { IpVersion } from '../../language/option-registry.js';

/** What a webhook and a command are given: one notice, or many that came together. */
export interface Message {
  /** For people. Slack and Mattermost show this field. */
  readonly text: string;
  readonly host: string;
  readonly ipVersion: IpVersion;
  /** Each of these is "mixed" if the alerts differ in it. */
  readonly state: string;
  readonly kind: string;
  readonly severity: string;
  readonly alerts: readonly Notice[];
}

export interface Failure {
  readonly reason: string;
  /** Whether another try would fail too, or would do the job twice. */
  readonly isFinal: boolean;
}

export interface Destination {
  readonly name: 'webhook' | 'command';
  /** Never rejects. It gives up when `signal` aborts. */
  send(message: Message, signal: AbortSignal): Promise<Failure | undefined>;
}

const MAX_LINES = 10;

function lineOf({ state, severity, summary }: Notice): string {
  if (state === 'raised') return `${severity.toUpperCase()}: ${summary}`;
  return state === 'cleared' ? `CLEARED, was: ${summary}` : `TEST: ${summary}`;
}

export function messageOf(alerts: readonly Notice[], host: string, ipVersion: IpVersion): Message {
  const common = (field: 'state' | 'kind' | 'severity'): string => {
    const [only = '', other] = new Set(alerts.map((alert) => alert[field]));
    return other ? 'mixed' : only;
  };
  const sender = `${ipVersion === 6 ? 'DHCPv6' : 'DHCP'} on ${host}`;
  // A critical alert must not hide behind hundreds of pools. The sort keeps each alert's own order.
  const lines = alerts
    .toSorted((a, b) => Number(b.severity === 'critical') - Number(a.severity === 'critical'))
    .slice(0, MAX_LINES)
    .map(lineOf);
  const raised = alerts.filter(({ state }) => state === 'raised').length;
  const more = alerts.length > MAX_LINES ? [`... and ${alerts.length - MAX_LINES} more. See "dhcpctl-ts alerts".`] : [];
  const text =
    alerts.length === 1
      ? `${sender}: ${lines[0]}`
      : [`${sender}: ${raised} raised, ${alerts.length - raised} cleared.`, ...lines, ...more].join('\n');
  return { text, host, ipVersion, state: common('state'), kind: common('kind'), severity: common('severity'), alerts };
}
