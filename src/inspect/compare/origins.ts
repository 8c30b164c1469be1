import type { Position } from '../../language/source.js';
import type { Evaluation, Setting } from '../../policy/evaluation.js';
import type { Host, Pool } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Bytes } from '../../wire/bytes.js';
import { whyClosed } from '../explanation.js';
import { readable, sourceOf } from '../text.js';
import type { Origin } from './model.js';

// Where in the config a part of our answer comes from, for both protocols.

export const NOT_SENT = 'not sent';
export const NO_ANSWER = 'no answer';

export const at = (declared: { readonly position: Position } | undefined, why?: string): Origin => ({
  position: declared?.position,
  why,
});

/** The first of these parameters that is set. */
export function parameterOrigin(evaluation: Evaluation | undefined, ...names: (keyof typeof Parameter)[]): Origin {
  const name = names.find((each) => evaluation?.settings.has(Parameter[each]));
  return name
    ? at(evaluation?.settings.get(Parameter[name]), `from ${name}`)
    : at(undefined, `${names[0]} is not set for this client`);
}

export const fixedOrigin = (host: Host): Origin =>
  at(host, `the client is host ${readable(host.name)}, and gets only what is fixed for it`);

export function closedPoolOrigin(
  pool: Pick<Pool, 'allow' | 'deny' | 'position'>,
  applicant: Parameters<typeof whyClosed>[1],
): Origin {
  const classes = [...pool.allow, ...pool.deny].flatMap((permit) => (permit.kind === 'members' ? permit.of : []));
  const lines = classes.map(({ name, position }) => `; class ${readable(name)} is at ${sourceOf(position)}`);
  return at(pool, `the pool is closed to this client: ${whyClosed(pool, applicant)}${lines.join('')}`);
}

/** Of the settings that make up an option, the one whose value the running server did not send. */
export function optionOrigin(
  evaluation: Evaluation,
  isPart: (setting: Setting) => boolean,
  theirs: Bytes | undefined,
): Origin | undefined {
  const parts = [...evaluation.settings.values()].filter(isPart);
  const setting = parts.find(({ value }) => !theirs?.includes(value(evaluation) ?? '')) ?? parts[0];
  return setting && at(setting);
}

export const NO_STATEMENT = at(undefined, 'no statement sets it for this client');
