import type { Context } from '../../dhcp4/decision.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { type Address, formatAddress } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { thresholdLine } from '../pool-threshold.js';

/** The line to log, if any, before a lease of `address` is committed. */
export const thresholdLineFor = (
  { policy, leases }: Context,
  address: Address,
  evaluation: Evaluation,
): Bytes | undefined =>
  thresholdLine(evaluation, () => {
    const pool = policy.ranges.find(address)?.pool;
    if (!pool) return undefined;
    const { size, free, backup } = leases.use(pool);
    return { pool, size, used: size - free - backup, address: formatAddress(address) };
  });
