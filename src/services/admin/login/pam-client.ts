import { type ChildProcess, fork } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dhcp4 } from '../../../dhcp4/commit-rules.js';
import type { Role } from '../../../inspect/terms.js';
import { Refusal } from '../../../inspect/text.js';
import type { Login, Verdict } from '../../../linux/pam.js';
import type { Identity } from '../../../linux/process.js';
import type { Core } from '../../service.js';

/** A group whose members may log in, and the flag that names it. */
export interface LoginGroup {
  readonly name: string;
  readonly flag: string;
  readonly role: Role;
}

export interface HelperSetting {
  readonly groups: readonly LoginGroup[];
  readonly owner: Identity | undefined;
}

/** The helper's first message. */
export interface Greeting {
  readonly failure?: string;
  readonly warnings: readonly string[];
}

const MAX_WAITING = 16;
const PATIENCE_MS = 30_000;

/**
 * Checks logins in a process of its own. A PAM module may block, crash, or reset signal handlers, and none of that must
 * reach DHCP. The process also stays outside a chroot, and keeps the password hashes out of the daemon's reach.
 */
export class PamClient {
  private helper: ChildProcess | undefined;
  /** In the order of the answers to come. */
  private readonly waiting: ((answer: unknown) => void)[] = [];
  private readonly greeting: Promise<Greeting | undefined>;
  private core: Pick<Core<Dhcp4>, 'log'> | undefined;

  constructor(
    /** A member of several has the role of the first. */
    readonly groups: readonly LoginGroup[],
    private readonly owner: Identity | undefined,
  ) {
    this.greeting = this.spawn();
  }

  /** Rejects if logins cannot work. */
  async ready(core: Pick<Core<Dhcp4>, 'log'>): Promise<void> {
    const greeting = await this.greeting;
    const flags = this.groups.map(({ flag, name }) => `--${flag} ${name}`).join(' ');
    if (!greeting || greeting.failure)
      throw new Error(`${flags}: ${greeting?.failure ?? 'the login helper did not start'}.`);
    for (const warning of greeting.warnings) core.log('error', warning);
    this.core = core;
  }

  async check(login: Login): Promise<Verdict> {
    if (this.waiting.length >= MAX_WAITING)
      throw new Refusal('Too many logins are being checked. Try again soon.', 503);
    if (!this.helper) void this.spawn();
    this.helper?.send(login, () => {});
    const verdict = await this.nextAnswer<Verdict>();
    if (!verdict) throw new Refusal('PAM did not answer. See the log.', 503);
    if (!verdict.isAccepted) await sleep(verdict.delayMs, undefined, { ref: false });
    return verdict;
  }

  close(): void {
    this.core = undefined;
    this.dismiss(this.helper, 'was stopped');
  }

  private spawn(): Promise<Greeting | undefined> {
    const setting: HelperSetting = { groups: this.groups, owner: this.owner };
    const helper = fork(new URL('./pam-helper.js', import.meta.url), [JSON.stringify(setting)], {
      execArgv: [],
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      env: { PATH: process.env.PATH, LANG: 'C', UV_USE_IO_URING: '0' },
      cwd: '/',
    });
    this.helper = helper;
    helper.on('message', (answer) => helper === this.helper && this.waiting.shift()?.(answer));
    helper.on('error', (error) => this.dismiss(helper, `failed: ${error.message}`));
    helper.on('close', (status, signal) => this.dismiss(helper, `ended with ${signal ?? `status ${status}`}`));
    helper.unref();
    helper.channel?.unref();
    return this.nextAnswer();
  }

  /** Undefined if the helper ends or hangs. */
  private nextAnswer<Answer>(): Promise<Answer | undefined> {
    const { helper } = this;
    const timer = setTimeout(
      () => this.dismiss(helper, `gave no answer in ${PATIENCE_MS / 1000} seconds`),
      PATIENCE_MS,
    );
    return new Promise((resolve) => {
      this.waiting.push((answer) => {
        clearTimeout(timer);
        resolve(answer as Answer | undefined);
      });
    });
  }

  private dismiss(helper: ChildProcess | undefined, why: string): void {
    if (!helper || helper !== this.helper) return;
    this.helper = undefined;
    helper.kill('SIGKILL');
    this.core?.log(
      'error',
      `The login helper ${why}. The next login starts another, without root; if that fails, restart.`,
    );
    for (const answer of this.waiting.splice(0)) answer(undefined);
  }
}
