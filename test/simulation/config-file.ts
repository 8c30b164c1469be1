import type { Disk } from './edges/disk.js';
import type { Scheduler } from './edges/scheduler.js';

export const CONFIG_FILE = '/etc/dhcp/dhcpd.conf';
export const LONGEST_LEASE = 60;
/** So many of the first clients are among the hosts of a config that has any. */
export const FIXED_CLIENTS = 2;

/** One version of dhcpd.conf. */
export interface Edit {
  readonly name: string;
  /** The first and last place of each range, among six addresses. */
  readonly ranges: readonly [number, number][];
  readonly hosts?: number;
  /** DHCPv4 only: the hosts have no fixed addresses, and the last pool is closed to them. */
  readonly deniesHosts?: boolean;
  readonly leaseTime?: number;
  readonly prefixLength?: number;
}

export const WHOLE: Edit['ranges'] = [[0, 5]];
export const COMMON_EDITS: Edit[] = [
  { name: 'whole', ranges: WHOLE },
  { name: 'low', ranges: [[0, 2]] },
  { name: 'high', ranges: [[2, 5]] },
  { name: 'elsewhere', ranges: [[6, 6]] },
  {
    name: 'split',
    ranges: [
      [0, 1],
      [3, 5],
    ],
  },
  { name: 'few-hosts', ranges: WHOLE, hosts: 2 },
  { name: 'many-hosts', ranges: WHOLE, hosts: 10 },
  { name: 'short-leases', ranges: WHOLE, leaseTime: 12 },
];

export const hasAddress = ({ ranges }: Edit, place: number) =>
  ranges.some(([first, last]) => first <= place && place <= last);

const removes = (before: Edit, after: Edit) =>
  (before.hosts ?? 0) > (after.hosts ?? 0) ||
  [0, 1, 2, 3, 4, 5, 6].some((place) => hasAddress(before, place) && !hasAddress(after, place));

interface Version {
  readonly edit: Edit;
  readonly savedAt: number;
  readonly flaw?: 'broken' | 'unfinished';
}

/** A server's dhcpd.conf, and the rules for when a save may take effect. */
export class ConfigFile {
  inForce: Edit;
  private readonly versions: Version[] = [];
  private readonly past: { edit: Edit; until: number }[] = [];
  private versionInForce: Version;
  private start: { version: Version; time: number };
  private lastRequestAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly disk: Disk,
    private readonly scheduler: Scheduler,
    private readonly textOf: (edit: Edit) => string,
  ) {}

  get saved() {
    return this.versions.at(-1);
  }

  get previous() {
    return (this.versions.at(-2) ?? this.saved).edit;
  }

  /** The name of the pid file tells which version a running server has. */
  save(edit: Edit, flaw?: Version['flaw']) {
    const text = `pid-file-name "${this.versions.length}"; ${this.textOf(edit)} ${flaw === 'broken' ? 'subnet {' : ''}`;
    this.disk.overwrite(CONFIG_FILE, text).hasWriter = flaw === 'unfinished';
    this.versions.push({ edit, savedAt: this.scheduler.now, flaw });
  }

  inForceSince(time: number) {
    return [...this.past.filter(({ until }) => until >= time).map(({ edit }) => edit), this.inForce];
  }

  noteRequest() {
    this.lastRequestAt = this.scheduler.now;
  }

  started(pidFile: string) {
    this.take(pidFile);
    this.start = { version: this.versionInForce, time: Number.POSITIVE_INFINITY };
  }

  /** The server first asks about writers when the rest of its start is over, which a failing disk delays. */
  startEnded() {
    this.start.time = this.scheduler.now;
  }

  /** Returns the rule that the reload has broken, if any. */
  reloaded(pidFile: string) {
    const [before, { now }] = [this.versionInForce, this.scheduler];
    this.take(pidFile);
    const { edit, savedAt, flaw } = this.versionInForce;
    if (this.versionInForce === before) return undefined;
    // A request keeps trying for 3 seconds, and its timer may be late.
    const isRequested = now - this.lastRequestAt < 6000;
    if (flaw === 'broken' || (flaw && (this.trustsWriters || (now - savedAt < 5000 && !isRequested))))
      return `a config that was ${flaw} took effect`;
    if (isRequested) return undefined;
    if (before.edit.hosts >= 10 && !edit.hosts) return 'a save that removes most hosts took effect unconfirmed';
    return removes(before.edit, edit) && now - savedAt < 5000 ? 'a save that removes took effect at once' : undefined;
  }

  /** Whether a save that should have taken effect by now has not. */
  get isOverdue() {
    const { saved, versionInForce, inForce } = this;
    if (saved === versionInForce || saved.flaw || (inForce.hosts >= 10 && !saved.edit.hosts)) return false;
    return this.scheduler.now - Math.max(saved.savedAt, this.lastRequestAt) > 15_000;
  }

  /** A server that meets a writer at its start takes the file system for one that always reports writers. */
  private get trustsWriters() {
    const since = this.versions.slice(this.versions.indexOf(this.start.version));
    return !since.some(({ flaw, savedAt }) => flaw === 'unfinished' && savedAt < this.start.time + 20);
  }

  private take(pidFile: string) {
    this.versionInForce = this.versions[Number(pidFile)];
    if (this.inForce) this.past.push({ edit: this.inForce, until: this.scheduler.now });
    this.inForce = this.versionInForce.edit;
  }
}
