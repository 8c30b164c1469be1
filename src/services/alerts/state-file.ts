import { readFile, rename, rm, writeFile } from 'node:fs/promises';
import type { Notice } from '../../inspect/alerts/board.js';
import { SEVERITIES } from '../../inspect/alerts/kinds.js';
import type { Alert } from '../../inspect/alerts/shapes.js';
import { describeError, errorCode } from '../../linux/errors.js';

/** What a restart needs, so that no alert is raised twice and none is left uncleared. */
export interface State {
  readonly raised: readonly Alert[];
  /** By destination. */
  readonly waiting: Readonly<Record<string, readonly Notice[]>>;
}

const VERSION = 1;
const NOTHING: State = { raised: [], waiting: {} };

const isAlert = (alert: Alert | null): boolean =>
  alert !== null &&
  Object.hasOwn(SEVERITIES, alert.kind) &&
  [alert.id, alert.severity, alert.summary, alert.since].every((field) => typeof field === 'string') &&
  alert.id.startsWith(alert.kind);

function parse(text: string): State {
  const { version, raised, waiting } = JSON.parse(text) as State & { version: unknown };
  if (version !== VERSION) throw new Error(`this release knows only version ${VERSION}`);
  if (![raised, ...Object.values(waiting)].every((list) => Array.isArray(list) && list.every(isAlert)))
    throw new Error('it is damaged');
  return { raised, waiting };
}

/** It exists only while it has something to say. Its failures are logged, and stop nothing. */
export class StateFile {
  private isStale = false;
  private writing: Promise<void> | undefined;
  private failure: string | undefined;

  constructor(
    private readonly path: string,
    private readonly current: () => Promise<State>,
    private readonly logError: (text: string) => void,
  ) {}

  async read(): Promise<State> {
    try {
      return parse(await readFile(this.path, 'utf8'));
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return NOTHING;
      const cause = error instanceof SyntaxError || error instanceof TypeError ? 'it is damaged' : describeError(error);
      this.logError(`Can't read ${this.path}: ${cause}. The alerts that still stand are raised again.`);
      this.isStale = true;
      return NOTHING;
    }
  }

  save(): Promise<void> {
    this.isStale = true;
    return this.flush();
  }

  /** Writes what has not been written yet, such as after a full disk. */
  flush(): Promise<void> {
    this.writing ??= this.write().finally(() => (this.writing = undefined));
    return this.writing;
  }

  private async write(): Promise<void> {
    const draft = `${this.path}.new`;
    try {
      while (this.isStale) {
        this.isStale = false;
        const state = await this.current();
        const isEmpty = [state.raised, ...Object.values(state.waiting)].every(({ length }) => length === 0);
        await rm(isEmpty ? this.path : draft, { force: true });
        if (isEmpty) continue;
        await writeFile(draft, JSON.stringify({ version: VERSION, ...state }), { mode: 0o600, flag: 'wx' });
        await rename(draft, this.path);
      }
      this.failure = undefined;
    } catch (error) {
      this.isStale = true;
      await rm(draft, { force: true }).catch(() => {});
      const failure = describeError(error);
      if (failure !== this.failure)
        this.logError(
          `Can't write ${this.path}: ${failure}. Alerts are sent all the same, but a restart may repeat them.`,
        );
      this.failure = failure;
    }
  }
}
