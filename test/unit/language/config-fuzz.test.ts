import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDiagnostic } from '../../../src/language/diagnostics.js';
import { bytes, mutationsOf, seeded } from '../../support/seeded.js';
import { compile, Simulator } from '../../support/simulator.js';
import { readStory, storyNames } from '../../support/stories.js';

const configs = storyNames().map((name) => readStory(name).config);
const words = fc.constantFrom(...new Set(configs.flatMap((config) => config.match(/"[^"\n]*"|[\w.:-]+|\S/g))));

/** Either diagnostics that can be printed, or a policy that can serve. */
function check(text: string) {
  const { diagnostics } = compile(text);
  const headlines = diagnostics.all.map((diagnostic) => formatDiagnostic(diagnostic)[0]);
  expect(headlines.filter((line) => !/^dhcpd\.conf line \d+: .*\w/.test(line))).toEqual([]);
  if (diagnostics.errorCount === 0) new Simulator(text).lease(1, { options: { 60: 'PXEClient', 12: 'pc' } });
}

test('a damaged config ends in diagnostics', () => {
  const insertions = fc.oneof(
    bytes(1, 3),
    words.map((word) => ` ${word} `),
  );
  fc.assert(
    fc.property(
      fc.constantFrom(...configs).chain((text) => mutationsOf(text, insertions)),
      check,
    ),
    seeded(1500),
  );
});

test('a config with other words in it ends in diagnostics', () => {
  const swaps = fc.array(fc.tuple(fc.nat(), words), { minLength: 1, maxLength: 2 });
  fc.assert(
    fc.property(fc.constantFrom(...configs), swaps, (text, list) => {
      const tokens = text.replace(/^\s*#.*/gm, '').match(/"[^"\n]*"|[\w.:-]+|[!~]=|~~|\S/g);
      for (const [at, word] of list) tokens[at % tokens.length] = word;
      check(tokens.join(' '));
    }),
    seeded(1500),
  );
});

test('random words and bytes end in diagnostics', () => {
  const soup = fc.array(words, { maxLength: 30, size: 'max' }).map((list) => list.join(' '));
  fc.assert(fc.property(fc.oneof(soup, bytes(0, 200)), check), seeded(1000));
});
