import fs from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { type Lab, labTest, ROOT } from '../support/lab.js';
import { ISC_NEEDS, type IscServer } from './isc-server.js';

/** In a story: what ISC dhcpd has in place of some text of the transcript, and the row of docs/compatibility.md for it. */
const DIFFERENCE = /^# ISC has `(.*)` for `(.+)`: (.+)$/gm;

const stem = (path: string) => basename(path).replace(/\.(case|expected)$/, '');
const chosen = process.env.STORIES?.match(/\S+/g)?.map(stem);

/** Called before the first step, with the lease file that the story starts from. */
export type OnStart = (isc: IscServer, leases: string) => Promise<void>;

export interface Protocol {
  readonly folder: string;
  /** Returns the transcript of ISC dhcpd. */
  playToIsc(lab: Lab, name: string, stored: string, onStart?: OnStart): Promise<string>;
  /** A transcript without what differs from ISC dhcpd in every story. */
  comparable(transcript: string): string;
}

/** Declares a test for each story in the folder, or for those that `npm run oracle` was given. */
export function checkStories({ folder, playToIsc, comparable }: Protocol) {
  const names = fs.readdirSync(folder).filter((name) => name.endsWith('.case'));
  for (const name of names.filter((each) => chosen?.includes(stem(each)) ?? true)) {
    labTest(join(basename(folder), name), ISC_NEEDS, async (lab) => {
      const stored = fs.readFileSync(join(folder, `${stem(name)}.expected`), 'utf8');
      let expected = stored;
      for (const [, theirs, ours, row] of fs.readFileSync(join(folder, name), 'utf8').matchAll(DIFFERENCE)) {
        expect(fs.readFileSync(join(ROOT, 'docs/compatibility.md'), 'utf8').includes(row), `listed: ${row}`).toBe(true);
        expect(stored).toContain(ours);
        expected = expected.replaceAll(ours, theirs);
      }
      const fromIsc = await playToIsc(lab, name, stored);
      expect(comparable(fromIsc), 'ISC dhcpd (+) against the transcript (-)').toBe(comparable(expected));
    });
  }
}

export function checkChosenStoriesExist(protocols: Protocol[]) {
  const known = protocols.flatMap(({ folder }) => fs.readdirSync(folder).map(stem));
  for (const name of chosen ?? []) if (!known.includes(name)) test(name, () => expect.fail('there is no such story'));
}
