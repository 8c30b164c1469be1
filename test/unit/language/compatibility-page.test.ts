import fs from 'node:fs';
import { expect, test } from 'vitest';
import { PARAMETERS } from '../../../src/language/parameters.js';

test('docs/compatibility.md gives the status of every parameter', () => {
  const page = fs.readFileSync(new URL('../../../docs/compatibility.md', import.meta.url), 'utf8');
  expect(PARAMETERS.map(([, name]) => name).filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
