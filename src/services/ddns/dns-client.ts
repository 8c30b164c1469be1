import { randomInt } from 'node:crypto';
import { isIPv6 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Family } from '../../engine/family.js';
import { describeError } from '../../linux/errors.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Bytes } from '../../wire/bytes.js';
import { isDomainName } from '../../wire/domain-names.js';
import { tsigAlgorithm } from '../../wire/tsig-algorithms.js';
import { encodeUpdate, type Rcode, rcodeOf, type Update } from './message.js';
import { deliver, TIMED_OUT } from './transport.js';
import { faultOfReply, sign, type TsigFault, type TsigKey } from './tsig.js';
import { addressText, type Target, Zones } from './zones.js';

export interface Outcome {
  /** Undefined if no server gave an answer that can be believed. */
  readonly rcode: Rcode | undefined;
  /** For the log. */
  readonly text: string;
  /** Whether the same update may well succeed later. */
  readonly isTransient: boolean;
}

interface DnsClientOptions {
  readonly port: number;
  /** How long to wait for each server, round by round. */
  readonly roundsMs: readonly number[];
}

const USUAL: DnsClientOptions = { port: 53, roundsMs: [2000, 4000, 6000] };
const PROBE_PATIENCE_MS = 250;

const failure = (text: string, isTransient: boolean): Outcome => ({ rcode: undefined, text, isTransient });
/** What a secondary says that does not forward updates, or lacks the key. */
const isRefusal = ({ rcode, isTransient }: Outcome): boolean =>
  !isTransient && (rcode === undefined || rcode === 'REFUSED' || rcode === 'NOTAUTH' || rcode === 'NOTIMP');
/** Signatures go by the system's clock, whatever leases do after a step. */
const systemTime = (): number => Math.floor(Date.now() / 1000);

/** Gets an update to a server of its zone. */
export class DnsClient {
  private readonly zones: Zones;
  /** Zones whose servers did not answer the last update, each with the update that is trying them again. */
  private readonly silent = new Map<Bytes, Promise<Outcome> | undefined>();

  constructor(
    private readonly context: () => Family['context'],
    private readonly signal: AbortSignal,
    private readonly options = USUAL,
  ) {
    this.zones = new Zones(context, signal);
  }

  /** Rejects only if the signal has been given. */
  async send(update: Update): Promise<Outcome> {
    // A lease file can hold any name.
    if (!isDomainName(update.name)) return failure('not a domain name', false);
    let target: Target | undefined;
    try {
      target = await this.zones.targetOf(update.name);
    } catch (error) {
      this.signal.throwIfAborted();
      return failure(`the search for its zone failed: ${describeError(error)}`, true);
    }
    if (!target) return failure('no zone is declared for it, and none has an NS or SOA record', false);
    const outcome = await this.sendSparingly(target, update);
    if (outcome.rcode === 'NOTAUTH' || outcome.rcode === 'NOTZONE') this.zones.forget(target.zone);
    return outcome;
  }

  /** Only one update at a time waits for a silent zone, so that it cannot hold up the zones that work. */
  private async sendSparingly(target: Target, update: Update): Promise<Outcome> {
    const { silent } = this;
    const { zone } = target;
    const probe = silent.get(zone);
    if (probe) {
      await Promise.race([Promise.allSettled([probe]), sleep(PROBE_PATIENCE_MS, undefined, { ref: false })]);
      if (silent.get(zone)) return failure(TIMED_OUT, true);
    }
    const sending = this.sendToServers(target, update);
    if (silent.has(zone)) silent.set(zone, sending);
    try {
      const outcome = await sending;
      if (outcome.text !== TIMED_OUT) silent.delete(zone);
      else if (!silent.has(zone)) silent.set(zone, undefined);
      return outcome;
    } finally {
      if (silent.get(zone) === sending) silent.set(zone, undefined);
    }
  }

  /** RFC 2136 section 4.6. */
  private async sendToServers({ zone, servers, key, discovered }: Target, update: Update): Promise<Outcome> {
    const algorithm = key && tsigAlgorithm(key.algorithm);
    if (key && !algorithm) return failure(`key ${key.name} has the unknown algorithm ${key.algorithm}`, false);
    if (key && !isDomainName(key.name)) return failure(`the name of key ${key.name} is not a domain name`, false);
    let outcome = failure(`no server of zone ${zone} has an address`, true);
    let refusal: Outcome | undefined;
    const refusing = new Set<string>();
    const worthTrying = new Set(servers);
    for (const patienceMs of this.options.roundsMs) {
      for (const server of worthTrying) {
        const message = encodeUpdate(randomInt(2 ** 16), zone, update);
        outcome = await this.sendTo(server, message, key && algorithm && { ...key, algorithm }, patienceMs);
        if (isRefusal(outcome)) {
          const isFinal = outcome.rcode !== 'NOTIMP' && (!discovered || discovered.working === server);
          if (isFinal) return outcome;
          refusal ??= outcome;
          refusing.add(server);
        } else if (!outcome.isTransient) {
          if (discovered) discovered.working = server;
          return outcome;
        }
        if (outcome.text !== TIMED_OUT) worthTrying.delete(server);
      }
    }
    if (!refusal || refusing.size === new Set(servers).size) return refusal ?? outcome;
    // The server that takes updates may be the one that is down.
    return worthTrying.size > 0 ? failure(TIMED_OUT, true) : failure(refusal.text, true);
  }

  private async sendTo(server: string, message: Bytes, key: TsigKey | undefined, patienceMs: number): Promise<Outcome> {
    const signed = key && sign(message, key, systemTime());
    const local = this.context().policy.globals.data(
      Parameter[isIPv6(server) ? 'ddns-local-address6' : 'ddns-local-address4'],
    );
    let fault: TsigFault | undefined;
    const delivery = await deliver({
      request: signed?.message ?? message,
      server,
      port: this.options.port,
      localAddress: local && addressText(local),
      patienceMs,
      signal: this.signal,
      believes(reply) {
        fault = signed && faultOfReply(reply, signed, key, systemTime());
        return !fault || fault.isRejection;
      },
    });
    if (fault) return failure(fault.text, !fault.isRejection);
    if ('failure' in delivery) return failure(delivery.failure, true);
    const rcode = rcodeOf(delivery.reply);
    return { rcode, text: rcode, isTransient: rcode === 'SERVFAIL' };
  }
}
