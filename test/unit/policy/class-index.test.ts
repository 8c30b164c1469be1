import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Client } from '../../../src/dhcp4/client.js';
import { ClassIndex } from '../../../src/policy/class-index.js';
import { EMPTY_ENVIRONMENT, Evaluation } from '../../../src/policy/evaluation.js';
import { request } from '../../support/messages.js';
import { seeded } from '../../support/seeded.js';
import { policyOf } from '../../support/simulator.js';

const word = fc.constantFrom('a', 'ab', 'B', '');
const subject = fc.constantFrom(
  'option user-class',
  'option host-name',
  'substring(option user-class, 0, 1)',
  'substring(option user-class, 1, 1)',
  'lcase(option host-name)',
  'pick-first-value(option user-class, "a")',
);
const comparison = fc
  .tuple(subject, fc.constantFrom('=', '=', '=', '!='), word)
  .map(([left, is, text]) => `(${left} ${is} "${text}")`);
const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 3 },
    comparison,
    fc.tuple(tie('condition'), fc.constantFrom('and', 'or'), tie('condition')).map((parts) => `(${parts.join(' ')})`),
    tie('condition').map((inner) => `(not ${inner})`),
  ),
}));

test('the index finds the classes that testing each one finds, in the same order', () => {
  const options = fc.dictionary(fc.constantFrom('12', '77'), word);
  fc.assert(
    fc.property(fc.array(condition, { minLength: 1 }), options, (conditions, sent) => {
      const policy = policyOf(conditions.map((text, n) => `class "c${n}" { match if ${text}; }`).join('\n'));
      const client = new Client(request('DISCOVER', { options: sent }), '', policy);
      const evaluation = new Evaluation({ policy, environment: EMPTY_ENVIRONMENT, now: 0, effects: [] }, client);
      const matching = (classes) => [...classes].filter((each) => each.condition(evaluation)).map(({ name }) => name);
      expect(matching(new ClassIndex(policy.classes.values()).candidates(evaluation))).toEqual(
        matching(policy.classes.values()),
      );
    }),
    seeded(300),
  );
});
