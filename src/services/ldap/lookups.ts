import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import pTimeout from 'p-timeout';
import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Request } from '../../dhcp4/decision.js';
import { formatDiagnostic } from '../../language/diagnostics.js';
import { describeError } from '../../linux/errors.js';
import type { Core, DaemonHandle, Service } from '../service.js';
import { Directory } from './directory.js';
import { type Members, type Question, topicOf } from './members.js';
import { MEMBERS } from './members-by-policy.js';
import { lookUp, questionsFor } from './questions.js';

/** Less than clients wait before they ask again. */
const TIMEOUT_MS = 2000;
const RETRY_MS = 1000;
const NAME_POLL_MS = 25;
const NAME_POLLS = 20;
/** slapd hangs up on an anonymous client that has 100 searches outstanding. */
const MAX_SEARCHES = 32;
const MAX_HELD_REQUESTS = 2000;

/** The lookups for one policy. A request waits for its own answers only, and for none while the directory is down. */
class Lookups {
  private readonly directory: Directory;
  private readonly pending = new Map<string, Promise<void>>();
  private readonly limit = pLimit(MAX_SEARCHES);
  private held = 0;
  private state: 'up' | 'down' | 'closed' = 'up';

  constructor(
    private readonly core: Core<Dhcp4>,
    private readonly members: Members,
  ) {
    this.directory = new Directory(members.settings, {
      timeoutMs: TIMEOUT_MS / 2,
      onChange: (text, isWorking) => {
        if (this.state !== 'up') return;
        if (isWorking) core.log('info', `${text}.`);
        else core.log('error', `${text}. Its hosts and subclasses are served as they were last read.`);
      },
    });
  }

  prepare(request: Request): Promise<void> | undefined {
    if (this.state !== 'up' || this.held >= MAX_HELD_REQUESTS) return undefined;
    const questions = questionsFor(this.core.context, request, this.core.now()).filter((each) =>
      this.members.needsLookup(each),
    );
    if (questions.length === 0) return undefined;
    this.held++;
    return Promise.all(questions.map((question) => this.ask(question))).then(() => {
      this.held--;
    });
  }

  close(): void {
    this.state = 'closed';
    this.directory.close();
  }

  /** Never rejects, and resolves by the timeout: the client is then served from what is known. */
  private ask(question: Question): Promise<void> {
    const topic = topicOf(question);
    let asking = this.pending.get(topic);
    if (asking) return asking;
    // A question whose time ran out in the queue is not sent.
    const search = this.limit(() => {
      if (this.pending.get(topic) === asking && this.state === 'up') return this.refresh(question);
    });
    asking = pTimeout(search, { milliseconds: TIMEOUT_MS, message: false }).finally(() => this.pending.delete(topic));
    this.pending.set(topic, asking);
    return asking;
  }

  private async refresh(question: Question): Promise<void> {
    const { hostNames } = this.members.policy;
    const timer = setTimeout(() => this.markDown(`LDAP gave no answer in ${TIMEOUT_MS / 1000} seconds`), TIMEOUT_MS);
    try {
      const answer = await lookUp(question, this.members, this.directory).finally(() => clearTimeout(timer));
      const namesBefore = hostNames.size;
      for (const fault of this.members.answer(question, answer))
        this.core.log('error', formatDiagnostic(fault).join('\n'));
      if (hostNames.size > namesBefore) await this.resolveNames([...hostNames.keys()].slice(namesBefore));
    } catch (error) {
      this.markDown(describeError(error));
    }
  }

  /** A new host's `fixed-address` may be a name. Asking starts its lookup. */
  private async resolveNames(names: readonly string[]): Promise<void> {
    const isUnknown = (name: string): boolean => this.core.context.environment.addressesOf(name).length === 0;
    for (let polls = 0; polls < NAME_POLLS && names.filter(isUnknown).length > 0; polls++) await sleep(NAME_POLL_MS);
  }

  private markDown(reason: string): void {
    if (this.state !== 'up') return;
    this.state = 'down';
    this.core.log('error', `${reason}. Hosts and subclasses are served as they were last read.`);
    this.directory.reset();
    void this.pollUntilUp();
  }

  private async pollUntilUp(): Promise<void> {
    // The same search as for a client, so that it fails for as long as theirs would.
    const probe = { kind: 'host', hardware: '\x01\0\0\0\0\0\0' } as const;
    for (;;) {
      await sleep(RETRY_MS, undefined, { ref: false });
      const answered = await lookUp(probe, this.members, this.directory).catch(() => undefined);
      if (this.state !== 'down') return;
      if (answered) break;
    }
    this.state = 'up';
    this.core.log('info', 'LDAP is answering again.');
  }
}

export async function start({ core }: DaemonHandle<Dhcp4>): Promise<Service<Dhcp4>> {
  let lookups: Lookups | undefined;
  const restart = (): undefined => {
    const members = MEMBERS.get(core.context.policy);
    lookups?.close();
    lookups = members && new Lookups(core, members);
  };
  restart();
  return { prepare: (request) => lookups?.prepare(request), reloaded: restart, stop: async () => lookups?.close() };
}
