import type { Guard } from '../../engine/dns/records.js';
import type { Family } from '../../engine/family.js';
import type { LeaseKey } from '../../leases/record.js';
import { type Bytes, escapeUnprintable } from '../../wire/bytes.js';
import { isDomainName } from '../../wire/domain-names.js';
import type { Core } from '../service.js';
import { formatEither } from './addresses.js';
import type { DnsClient, Outcome } from './dns-client.js';
import { ForwardUpdates } from './forward-updates.js';
import { add, RecordType, remove, wireName } from './message.js';

export type Result = 'done' | 'failed' | 'try-later';

const succeeded = ({ rcode }: Outcome): boolean => rcode === 'NOERROR';
const wasAbsent = ({ rcode }: Outcome): boolean => rcode === 'NXRRSET' || rcode === 'NXDOMAIN';
const wasPresent = ({ rcode }: Outcome): boolean => rcode === 'YXRRSET' || rcode === 'YXDOMAIN';

/** Adds and removes forward and reverse maps, with ISC dhcpd's log lines. */
export class Mappings {
  /** The last in line for each name that is being changed. */
  private readonly turns = new Map<Bytes, Promise<Result>>();

  constructor(
    private readonly core: Pick<Core<Family>, 'context' | 'log'>,
    private readonly client: Pick<DnsClient, 'send'>,
  ) {}

  addForward(name: Bytes, address: LeaseKey, guard: Guard, ttl: number): Promise<Result> {
    const updates = new ForwardUpdates(this.core.context.policy, name, address, guard);
    const map = `map from ${name} to ${formatEither(address)}`;
    const end = (outcome: Outcome, conflict?: string): Result =>
      succeeded(outcome)
        ? this.succeed(`Added new forward ${map}`)
        : this.fail(`Forward ${map} FAILED`, { ...outcome, text: conflict ?? outcome.text });
    return this.inTurn(name, async () => {
      const first = await this.client.send(updates.addToUnusedName(ttl));
      if (succeeded(first)) return end(first);
      if (first.rcode !== 'YXDOMAIN') return this.fail(`Unable to add forward ${map}`, first);
      const second = await this.client.send(updates.replaceAddress(ttl));
      if (wasPresent(second)) return end(second, 'DHCID mismatch, belongs to another client.');
      if (!wasAbsent(second)) return end(second);
      const sharing = updates.addBesideOtherStack(ttl);
      if (!sharing) return end(second, 'Has an address record but no DHCID, not mine.');
      const third = await this.client.send(sharing);
      if (wasPresent(third)) return end(third, 'an entry that is either static or owned by another client exists.');
      return end(third, wasAbsent(third) ? 'static entry of the other protocol type exists.' : undefined);
    });
  }

  /** It is done too if the name has gone, or has become somebody else's. */
  removeForward(name: Bytes, address: LeaseKey, guard: Guard): Promise<Result> {
    const updates = new ForwardUpdates(this.core.context.policy, name, address, guard);
    const map = `forward map from ${name} to ${formatEither(address)}`;
    return this.inTurn(name, async () => {
      const first = await this.client.send(updates.removeAddress());
      if (succeeded(first)) this.succeed(`Removed ${map}`);
      const next = succeeded(first) ? updates.removeGuard() : wasAbsent(first) && updates.removeUnguardedAddress();
      const last = next ? await this.client.send(next) : first;
      return succeeded(last) || wasAbsent(last) || wasPresent(last) ? 'done' : this.fail(`Can't remove ${map}`, last);
    });
  }

  async addReverse(reverseName: Bytes, name: Bytes, ttl: number): Promise<Result> {
    const changes = [remove(RecordType.PTR), add(RecordType.PTR, wireName(name), ttl)];
    const outcome = await this.client.send({ name: reverseName, provided: [], changes });
    const map = `reverse map from ${reverseName} to ${name}`;
    return succeeded(outcome) ? this.succeed(`Added ${map}`) : this.fail(`Unable to add ${map}`, outcome);
  }

  /** A removal can come late, so it spares a PTR record that has been pointed elsewhere since (RFC 4703 section 5.5). */
  async removeReverse(reverseName: Bytes, name: Bytes): Promise<Result> {
    const changes = [remove(RecordType.PTR, name && isDomainName(name) ? wireName(name) : undefined)];
    const outcome = await this.client.send({ name: reverseName, provided: [], changes });
    const map = `reverse map on ${reverseName}`;
    if (succeeded(outcome)) return this.succeed(`Removed ${map}`);
    return wasAbsent(outcome) ? 'done' : this.fail(`Can't remove ${map}`, outcome);
  }

  /** When a client moves, the removal of its old address could otherwise take the guard from under its new one. */
  private async inTurn(name: Bytes, change: () => Promise<Result>): Promise<Result> {
    const key = name.toLowerCase().replace(/\.$/, '');
    const turn = this.turns.get(key)?.then(change, change) ?? change();
    this.turns.set(key, turn);
    try {
      return await turn;
    } finally {
      if (this.turns.get(key) === turn) this.turns.delete(key);
    }
  }

  private succeed(line: Bytes): Result {
    this.core.log('info', escapeUnprintable(line));
    return 'done';
  }

  private fail(line: Bytes, { text, isTransient }: Outcome): Result {
    this.core.log('error', escapeUnprintable(`${line}: ${text}`));
    return isTransient ? 'try-later' : 'failed';
  }
}
