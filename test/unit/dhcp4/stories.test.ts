import { expect, test } from 'vitest';
import { Simulator } from '../../support/simulator.js';
import { readStory, storyNames, transcriptPath } from '../../support/stories.js';
import { transcribe } from '../../support/transcript.js';

// `npm run oracle` checks the same transcripts against ISC dhcpd.
test.for(storyNames())('%s', async (name) => {
  const { config, leases, steps } = readStory(name);
  await expect(await transcribe(steps, new Simulator(config, leases))).toMatchFileSnapshot(transcriptPath(name));
});
