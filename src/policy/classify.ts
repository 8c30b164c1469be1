import { ClassIndex } from './class-index.js';
import { type ClientRequest, Evaluation, type EvaluationContext } from './evaluation.js';
import type { Permit, Policy, Pool, Scope } from './model.js';

/** ISC dhcpd keeps no more classes for one packet. */
export const MAX_CLASSES = 5;

/** Puts the client into its classes. A spawned subclass lasts for the request; leases remember it by name. */
export function classify(
  context: EvaluationContext & { readonly policy: Policy; readonly client: ClientRequest },
): void {
  const { policy, client } = context;
  if (policy.classes.size === 0) return;
  const evaluation = new Evaluation(context, client);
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

/** The class that matched first runs last, and so wins. */
export function runClassScopes(evaluation: Evaluation, done: Scope | undefined): void {
  const classes = evaluation.client?.classes ?? [];
  for (let index = classes.length - 1; index >= 0; index--) evaluation.run(classes[index]?.scope, done);
}

/** What a pool's permits can ask about. */
type Applicant = Pick<ClientRequest, 'known' | 'classes'> & { readonly isBootp: boolean };

export function permitMatches(permit: Permit, client: Applicant, now: number): boolean {
  switch (permit.kind) {
    case 'known':
      return client.known;
    case 'unknown':
      return !client.known;
    case 'dynamic-bootp':
      return client.isBootp;
    case 'members':
      return client.classes.some(({ of }) => of === permit.of);
    case 'after':
      return now > permit.time;
    default:
      return permit.kind !== 'authenticated';
  }
}

export function admits(
  pool: Pick<Pool, 'allow' | 'deny'>,
  { client, now }: { client: Applicant; now: number },
): boolean {
  for (const permit of pool.deny) if (permitMatches(permit, client, now)) return false;
  for (const permit of pool.allow) if (permitMatches(permit, client, now)) return true;
  return pool.allow.length === 0;
}
