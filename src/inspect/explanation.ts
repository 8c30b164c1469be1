import { permitMatches } from '../policy/classify.js';
import type { Effect, Environment } from '../policy/evaluation.js';
import type { Membership, Permit, Pool } from '../policy/model.js';
import { type Bytes, quote } from '../wire/bytes.js';
import { formatBytes } from '../wire/option-text.js';
import type { Explanation } from './shapes.js';
import { isoTime, Refusal, readable, sourceOf } from './text.js';

// The parts of an explanation that are the same in both protocols.

type Permits = Pick<Pool, 'allow' | 'deny'>;
type Applicant = { readonly client: Parameters<typeof permitMatches>[1]; readonly now: number };

/** The environment without the hooks that make the daemon look a name up or keep it. */
export const readOnly = (environment: Environment, nameOf?: Environment['nameOf']): Environment => ({
  hostName: environment.hostName,
  addressesOf: (name) => environment.addressesOf(name),
  nameOf: nameOf ?? ((address) => environment.nameOf(address)),
});

const describeEffect = (effect: Effect): Bytes =>
  effect.kind === 'log' ? effect.text : `execute(${[effect.command, ...effect.args].map(quote).join(', ')})`;

export const showLog = (effects: readonly Effect[], reply: { logLine: Bytes } | undefined): string[] =>
  [...effects.map(describeEffect), ...(reply ? [reply.logLine] : [])].map(readable);

export const showClasses = (classes: readonly Membership[]): Explanation['classes'] =>
  classes.map(({ of, key }) => ({
    name: readable(of.name),
    subclass: key === undefined ? null : formatBytes(key),
    source: sourceOf(of.position),
  }));

function permitText(permit: Permit): string {
  if (permit.kind === 'members') return `members of ${quote(permit.of.name)}`;
  if (permit.kind === 'after') return `clients after ${isoTime(permit.time)}`;
  return `${permit.kind.replace('-', ' ')} clients`;
}

export function whyClosed(pool: Permits, { client, now }: Applicant): string {
  const denial = pool.deny.find((permit) => permitMatches(permit, client, now));
  return denial ? `it denies ${permitText(denial)}` : `it allows only ${pool.allow.map(permitText).join(' or ')}`;
}

export function whyOpen(pool: Permits, { client, now }: Applicant): string {
  const permit = pool.allow.find((each) => permitMatches(each, client, now));
  return permit && permit.kind !== 'all' ? `it allows ${permitText(permit)}` : 'it is open to this client';
}

/** The interface that a question names, which it need not do if only one is served. */
export function linkNamed<Link extends { name: string }>(name: string | undefined, links: readonly Link[]): Link {
  const served =
    links.length > 0 ? `It serves ${links.map((link) => link.name).join(', ')}.` : 'No interface is known.';
  const link = name ? links.find((each) => each.name === name) : links.length === 1 && links[0];
  if (link) return link;
  if (name) throw new Refusal(`${name} is not an address, or an interface of this server. ${served}`);
  throw new Refusal(`Say with "via" where the client is: a relay's address, or an interface. ${served}`);
}
