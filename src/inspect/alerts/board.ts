import { ALERT_KINDS, type AlertKind, SEVERITIES } from './kinds.js';
import { alertId, type Condition, durationText, type IsRaised } from './model.js';
import type { Alert } from './shapes.js';

/** An alert that has been raised or cleared. */
export interface Notice extends Omit<Alert, 'kind'> {
  readonly kind: AlertKind | 'test';
  readonly state: 'raised' | 'cleared' | 'test';
  readonly time: string;
}

/** Trouble that returns within this time of its clearing is the same trouble. */
const RETURN_SECONDS = 3 * 3600;
/** From this return on, an alert stands through the quiet time, and then through twice as long each time. */
const DAMPED_FROM_RETURN = 2;
const MAX_DOUBLINGS = 4;
/** A person causes and ends each of these, and wants to see at once that it has ended. */
const UNDAMPED: readonly AlertKind[] = ['reload-failed', 'reload-held'];

interface Entry {
  condition: Condition;
  readonly since: string;
  readonly returns: number;
  /** Set while the condition is gone, and the alert is kept only because it has been flapping. */
  goneSince?: number | undefined;
}

const urgency = ({ condition }: Entry): number => ALERT_KINDS.indexOf(condition.kind);

/** In words alone, since a condition holds on to the config that it was found in. */
function asLastSeen({ kind, subject, describe }: Condition): Condition {
  const description = describe();
  return { kind, subject, describe: () => description };
}

/** Turns what the rules find at each check into alerts that are raised once and cleared once. */
export class AlertBoard {
  private readonly raised = new Map<string, Entry>();
  private pendingSince = new Map<string, number>();
  /** The oldest first. */
  private readonly cleared = new Map<string, { readonly time: number; readonly returns: number }>();

  constructor(private readonly quietSeconds: number) {}

  readonly isRaised: IsRaised = (kind, subject) => this.raised.size > 0 && this.raised.has(alertId(kind, subject));

  /** For an alert from before a restart, which is not raised again. */
  resume(alert: Alert): void {
    const { id, kind, since } = alert;
    this.raised.set(id, {
      condition: { kind, subject: id.slice(kind.length + 1), describe: () => alert },
      since,
      returns: 0,
    });
  }

  /** `time` is `now` as people read it. `isMoot` names the alerts whose subject is gone, which are cleared at once. */
  update(conditions: readonly Condition[], now: number, time: string, isMoot: (of: Condition) => boolean): Notice[] {
    const { raised, cleared } = this;
    const found = new Map(conditions.map((condition) => [alertId(condition.kind, condition.subject), condition]));
    const notices: Notice[] = [];
    for (const [id, last] of cleared) {
      if (now - last.time < RETURN_SECONDS) break;
      cleared.delete(id);
    }
    for (const [id, entry] of raised) {
      entry.condition = found.get(id) ?? asLastSeen(entry.condition);
      entry.goneSince = found.has(id) ? undefined : (entry.goneSince ?? now);
      if (entry.goneSince === undefined) continue;
      if (now - entry.goneSince < this.holdOf(entry) && !isMoot(entry.condition)) continue;
      notices.push({ ...this.show({ ...entry, goneSince: undefined }), state: 'cleared', time });
      raised.delete(id);
      cleared.set(id, { time: now, returns: entry.returns });
    }
    const pendingSince = new Map<string, number>();
    for (const [id, condition] of found) {
      if (raised.has(id)) continue;
      const since = this.pendingSince.get(id) ?? now;
      if (now - since < (condition.delay ?? 0)) {
        pendingSince.set(id, since);
        continue;
      }
      const entry = { condition, since: time, returns: (cleared.get(id)?.returns ?? -1) + 1 };
      cleared.delete(id);
      raised.set(id, entry);
      notices.push({ ...this.show(entry), state: 'raised', time });
    }
    this.pendingSince = pendingSince;
    return notices;
  }

  /** The most urgent first, and then the oldest. */
  list(): { readonly kind: AlertKind; show(): Alert }[] {
    return [...this.raised.values()]
      .sort((a, b) => urgency(a) - urgency(b))
      .map((entry) => ({ kind: entry.condition.kind, show: () => this.show(entry) }));
  }

  private holdOf({ condition, returns }: Entry): number {
    if (returns < DAMPED_FROM_RETURN || UNDAMPED.includes(condition.kind)) return 0;
    return this.quietSeconds * 2 ** Math.min(returns - DAMPED_FROM_RETURN, MAX_DOUBLINGS);
  }

  private show(entry: Entry): Alert {
    const { kind, subject, describe } = entry.condition;
    const { summary, network = null, pool = null, peer = null, server = null } = describe();
    const wait = `Over for now, but it keeps returning, so it clears after ${durationText(this.holdOf(entry))} of quiet:`;
    return {
      id: alertId(kind, subject),
      kind,
      severity: SEVERITIES[kind],
      summary: entry.goneSince === undefined ? summary : `${wait} ${summary}`,
      since: entry.since,
      network,
      pool,
      peer,
      server,
    };
  }
}
