import { expect, test } from 'vitest';
import { Simulator6 } from '../../support/simulator6.js';
import { storyNames, transcriptPath } from '../../support/stories.js';
import { STORY6_FOLDER } from '../../support/stories6.js';
import { readStory6, transcribe6 } from '../../support/transcript6.js';

// `npm run oracle` checks the same transcripts against ISC dhcpd.
test.for(storyNames(STORY6_FOLDER))('%s', async (name) => {
  const { config, leases, steps } = readStory6(name);
  const server = new Simulator6(config, leases);
  const transcript = await transcribe6(steps, {
    send: (raw, origin) => server.send(raw, origin),
    wait: (seconds) => server.wait(seconds),
    restart: () => server.restart(),
    takeLog: () => server.log.splice(0),
    storedLeases() {
      server.restart();
      return server.table.all();
    },
  });
  await expect(transcript).toMatchFileSnapshot(transcriptPath(name, STORY6_FOLDER));
});
