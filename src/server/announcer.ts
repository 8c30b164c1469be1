import type { Events, Family } from '../engine/family.js';
import type { Log } from '../log/log.js';
import type { Service } from '../services/service.js';
import type { Bytes } from '../wire/bytes.js';
import type { Command, CommandQueue } from './command-queue.js';
import type { PacketCounters } from './counters.js';

/** Tells services, counters, the log and `execute` commands what has happened. */
export class Announcer<F extends Family> {
  constructor(
    private readonly services: readonly Service<F>[],
    private readonly counters: PacketCounters,
    private readonly log: Log,
    private readonly commands: CommandQueue,
  ) {}

  /** A promise holds the request back, because a service has to look something up first. It never rejects. */
  received(request: F['request']): Promise<void> | undefined {
    for (const service of this.services) {
      const lookup = service.prepare?.(request);
      if (lookup) return lookup.catch(() => {});
    }
    return undefined;
  }

  /** For the decision on a request. A promise holds its reply back until its commands have run. */
  answered(
    decision: F['decision'],
    events: Events<F['lease']>,
    request: F['request'],
    client: Bytes,
    logs: boolean,
  ): Promise<void> | undefined {
    const commands = this.publish(events, logs);
    this.count(decision, request);
    if (commands && decision.reply) return this.commands.addBeforeReply(commands, client);
    if (commands) this.commands.add(commands);
    return undefined;
  }

  replied(decision: F['decision'], request: F['request']): void {
    for (const service of this.services) service.replied?.(decision, request);
  }

  /** For events that no request has caused, with their decision if the engine made one. */
  happened(events: Events<F['lease']>, decision?: F['decision']): void {
    const commands = this.publish(events, true);
    if (decision) this.count(decision, undefined);
    if (commands) this.commands.add(commands, decision?.reason === 'expired');
  }

  /** Returns the commands, if there are any. */
  private publish({ changes, effects }: Events<F['lease']>, logs: boolean): Command[] | undefined {
    for (const change of changes) for (const service of this.services) service.changed?.(change);
    let commands: Command[] | undefined;
    for (const effect of effects) {
      if (effect.kind === 'execute') commands = [...(commands ?? []), effect];
      else if (logs) this.log.write(effect.level, effect.text);
    }
    return commands;
  }

  private count(decision: F['decision'], request: F['request'] | undefined): void {
    this.counters.count(decision.reason);
    for (const service of this.services) service.decided?.(decision, request);
  }
}
