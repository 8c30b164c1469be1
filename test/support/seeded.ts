import fc from 'fast-check';

/** The same cases on every run. `SEED` and `RUNS_FACTOR` explore others. */
export const seeded = (runs: number) => ({
  seed: Number(process.env.SEED ?? 2131),
  numRuns: runs * Number(process.env.RUNS_FACTOR ?? 1),
});

export const bytes = (minLength: number, maxLength: number) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array).toString('latin1'));

/** The text after a few cuts, repeats and insertions. */
export const mutationsOf = (text: string, insertions = bytes(1, 4)) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.integer({ min: -30, max: 30 }), fc.oneof(fc.constant(''), insertions)), {
      minLength: 1,
      maxLength: 5,
    })
    .map((edits) =>
      edits.reduce((each, [at, cut, added]) => each.slice(0, at) + added + each.slice(Math.max(0, at + cut)), text),
    );
