import type { Report } from '../../../inspect/compare/comparer.js';
import type { Cause } from '../../../inspect/compare/findings.js';
import { plainText } from '../../../inspect/text.js';
import { counted, localTime, section } from '../table.js';

const LISTED = 10;

interface FullReport extends Report {
  readonly protocol: string;
  readonly notes: readonly string[];
  /** Why the exit status is 2. */
  readonly trouble: string | null;
}

function formatCause({ subject, count, source, why, deliberate, example }: Cause): string[] {
  const { time, request, client, via, theirs, ours } = example;
  const origin = [source, why].filter(Boolean).join(': ');
  return section(`${counted(count, 'request')}: ${plainText(subject)}`, [
    ['Example', `${request} from ${client}${via ? ` via ${via}` : ''} at ${localTime(time)}`],
    ['Running server', theirs],
    ['dhcpd-ts', ours],
    ...(origin ? [['Config', origin]] : []),
    ...(deliberate ? [['Deliberate', `see "${deliberate}" in compatibility.md`]] : []),
  ]);
}

export function formatReport(report: FullReport, listsAll: boolean): string {
  const { requests, different, server, protocol, otherServers, untouched } = report;
  const most = listsAll ? Number.POSITIVE_INFINITY : LISTED;
  const compared = `Compared ${counted(requests, `${protocol} request`)}${server.length > 0 ? ` to ${server.slice(0, LISTED).join(', ')}` : ''}`;
  const verdict =
    different > 0
      ? `dhcpd-ts would have answered ${different} otherwise`
      : 'dhcpd-ts would have answered all of them alike';
  const neverTouched = Object.entries(requests > 0 ? untouched : {}).flatMap(([kind, all]) => {
    const rows = (all as Report['untouched']['hosts']).map(({ name, source }) => [name, source]);
    const more = rows.length > most ? [[`and ${rows.length - most} more: --all shows them`]] : [];
    return section(`The traffic never touched these ${kind} (${rows.length})`, [...rows.slice(0, most), ...more]);
  });
  return [
    requests > 0 ? `${compared}: ${verdict}.` : `${compared}.`,
    ...report.causes.flatMap(formatCause),
    ...section(
      'Requests that were not compared',
      report.notCompared.map(({ count, text }) => [count, text]),
    ),
    ...section(
      'Other servers, whose replies were left out (--server chooses one)',
      otherServers
        .slice(0, most)
        .map(({ address, replies }) => [address, `${replies} ${replies === 1 ? 'reply' : 'replies'}`]),
    ),
    ...neverTouched,
    ...section(
      'Notes',
      report.notes.map((note) => [note]),
    ),
  ].join('\n');
}
