import type { Change, Comparison } from '../../inspect/comparison.js';
import { type Command, IP_VERSION_FLAGS, JSON_FLAG, LEASE_FILE_FLAG, present } from './command.js';
import { fileCommands } from './source.js';
import { type Cell, counted, formatTable, section } from './table.js';

const EXAMPLES = 10;
const TITLES = { loses: 'Lose their address', moves: 'Change address', gains: 'Gain an address' } as const;

const addressText = (address: string | null): string =>
  address === 'dynamic' ? 'a free one from a pool' : (address ?? 'none');

/** One entry for each option and pair of values, since an edit usually changes one thing for many. */
function byOptionChange(changes: readonly Change[]): Map<string, Change[]> {
  const groups = new Map<string, Change[]>();
  for (const change of changes) {
    for (const { name, before, after } of change.options) {
      const title = `${name}: ${before ?? 'not sent'} -> ${after ?? 'not sent'}`;
      const group = groups.get(title) ?? [];
      groups.set(title, group);
      group.push(change);
    }
  }
  return groups;
}

function format({ hosts, leaseHolders, changes }: Comparison, most: number): string {
  const listed = (title: string, group: readonly Change[], cells: (change: Change) => Cell[]): string[] => [
    ...section(`${title} (${group.length})`, group.slice(0, most).map(cells)),
    ...(group.length > most ? [formatTable([[`and ${group.length - most} more: --all shows them`]], '  ')] : []),
  ];
  const compared = `${counted(leaseHolders, 'lease holder')} and ${counted(hosts, 'other declared host')}`;
  const who = ({ mac, duid, type, name }: Change) => (type ? [duid, type, name] : [mac, name]);
  const moved = (change: Change) => [
    ...who(change),
    `${addressText(change.before)} -> ${addressText(change.after)}`,
    change.why ?? '',
  ];
  const stayed = (change: Change) => [...who(change), addressText(change.after)];
  const ofKind = (kind: string) => changes.filter((change) => change.kind === kind);
  return [
    changes.length > 0 ? `Of ${compared}, the edit affects ${changes.length}.` : `Nothing changes for ${compared}.`,
    ...Object.entries(TITLES).flatMap(([kind, title]) => listed(title, ofKind(kind), moved)),
    ...[...byOptionChange(changes)].flatMap(([title, group]) => listed(title, group, stayed)),
  ].join('\n');
}

export const DIFF: Command = {
  summary: 'show what an edit would do to the declared hosts and the lease holders',
  operands: ['OLD.conf', 'NEW.conf'],
  flags: [
    ...IP_VERSION_FLAGS,
    LEASE_FILE_FLAG,
    { name: '--all', help: `list every client, and not ${EXAMPLES} for each change` },
    JSON_FLAG,
  ],
  async run(args) {
    const [oldConfig = '', newConfig = ''] = args.operands;
    const comparison = await (await fileCommands(args)).compare(oldConfig, newConfig, args.get('-lf'));
    await present(args, comparison, () => format(comparison, args.has('--all') ? Number.POSITIVE_INFINITY : EXAMPLES));
    return comparison.changes.length > 0 ? 1 : 0;
  },
};
