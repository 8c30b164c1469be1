import { ClassIndex } from '../../policy/class-index.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { Permit, Pool } from '../../policy/model.js';
import type { Client } from '../client.js';
import type { Exchange } from '../exchange.js';
import { MessageType } from '../packet/message.js';

/** Puts the client into its classes. A spawned subclass lasts for the request; leases remember it by name. */
export function classify(exchange: Exchange): void {
  const { policy, client } = exchange;
  if (policy.classes.size === 0) return;
  const evaluation = new Evaluation(exchange, client);
  policy.classIndex ??= new ClassIndex(policy.classes.values());
  for (const of of policy.classIndex.candidates(evaluation)) {
    const { condition, subclassKey } = of;
    if (condition ? !condition(evaluation) : !subclassKey) continue;
    const key = subclassKey?.(evaluation);
    if (subclassKey && !key) continue;
    const declared = key === undefined ? undefined : of.subclasses.get(key);
    if (declared) client.join(declared);
    else if (!subclassKey || of.spawns) client.join({ of, key, scope: of.scope, leaseLimit: of.leaseLimit });
  }
}

export function permitMatches(permit: Permit, client: Client, now: number): boolean {
  switch (permit.kind) {
    case 'known':
      return client.known;
    case 'unknown':
      return !client.known;
    case 'dynamic-bootp':
      return client.type === MessageType.BOOTP;
    case 'members':
      return client.classes.some(({ of }) => of === permit.of);
    case 'after':
      return now > permit.time;
    default:
      return permit.kind !== 'authenticated';
  }
}

export function admits(pool: Pool, { client, now }: Exchange): boolean {
  for (const permit of pool.deny) if (permitMatches(permit, client, now)) return false;
  for (const permit of pool.allow) if (permitMatches(permit, client, now)) return true;
  return pool.allow.length === 0;
}
