import fs from 'node:fs';
import { expect } from 'vitest';
import { testNeeding } from '../support/lab.js';
import { describeInterface } from './interface.js';

const RELEASED = new URL('interface.txt', import.meta.url);

// A program that was written against a release must keep working, so lines are only ever added to the list.
testNeeding([], 'every released flag, route, JSON field, metric and export is still there', async (lab) => {
  const present = await describeInterface(lab);
  const released = fs.readFileSync(RELEASED, 'utf8').split('\n').filter(Boolean);
  expect(released.filter((line) => !present.includes(line))).toEqual([]);
  if (process.env.RECORD_RELEASE) fs.writeFileSync(RELEASED, `${present.join('\n')}\n`);
});
