import { NEVER } from '../../language/dates.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { DEFAULT_MAX_LEASE_TIME } from '../../policy/lint/parameters.js';
import type { Pool } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { readUint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import type { Candidate, Exchange } from '../exchange.js';

const DEFAULT_LEASE_TIME = 43200;
const DEFAULT_MIN_LEASE_TIME = 300;

export function requestedLeaseTime({ message }: Exchange): number | undefined {
  const wish = message.options.get(Code.leaseTime);
  return wish?.length === 4 ? readUint32(wish) : undefined;
}

const endAfter = (now: number, seconds: number): number =>
  seconds === NEVER ? NEVER : Math.min(now + seconds, NEVER - 1);

/** When a DHCP lease would end: the client's wish or the default, held within the limits in force. */
export function dhcpLeaseEnd(exchange: Exchange, { lease, pool }: Candidate, evaluation: Evaluation): number {
  const { now } = exchange;
  const usual = evaluation.uint32(Parameter['default-lease-time']) ?? DEFAULT_LEASE_TIME;
  const most = evaluation.uint32(Parameter['max-lease-time']) ?? DEFAULT_MAX_LEASE_TIME;
  const least = evaluation.uint32(Parameter['min-lease-time']) ?? Math.min(DEFAULT_MIN_LEASE_TIME, most);
  let seconds = Math.min(requestedLeaseTime(exchange) ?? usual, most);
  if (pool) {
    const shortened = Math.max(least || DEFAULT_MIN_LEASE_TIME, lease.ends - now);
    if (seconds > shortened && isCrowded(exchange, pool, evaluation)) {
      exchange.log(
        `Pool over threshold, time for ${formatAddress(lease.address)} reduced from ${seconds} to ${shortened}.`,
      );
      seconds = shortened;
    }
    for (const permit of pool.deny) if (permit.kind === 'after') seconds = Math.min(seconds, permit.time - now);
  }
  return endAfter(now, Math.max(seconds, least));
}

function isCrowded({ leases }: Exchange, pool: Pool, evaluation: Evaluation): boolean {
  const threshold = evaluation.byte(Parameter['adaptive-lease-time-threshold']);
  if (!threshold || threshold >= 100) return false;
  const { size, free, backup } = leases.use(pool);
  return Math.floor(((size - free - backup) * 100) / size) >= threshold;
}

/** A BOOTP client never renews, so its lease has no end unless the config gives it one. */
export function bootpLeaseEnd({ now }: Exchange, evaluation: Evaluation): number {
  const length = evaluation.uint32(Parameter['dynamic-bootp-lease-length']) ?? NEVER;
  return evaluation.uint32(Parameter['dynamic-bootp-lease-cutoff']) ?? endAfter(now, length);
}
