// A step of the build. Node takes over half a millisecond for each module, and a server's start needs 250 of them. This
// joins them into the few files of dist/daemon/. What is loaded only with its feature stays in a file of its own.
import fs from 'node:fs';
import { relative } from 'node:path';
import { build } from 'rolldown';

const FOLDER = 'dist/daemon';

/** A module that finds files from its own place must go on finding them. */
const keepModulePlaces = {
  name: 'keep-module-places',
  transform: (code, path) =>
    code.replaceAll('import.meta.url', `new URL(${JSON.stringify(relative(FOLDER, path))}, import.meta.url).href`),
};

/** Each takes along the modules that it imports, unless an earlier one has them. */
const GROUPS = {
  flags: /dist\/cli\/dhcpd-flags\.js$/,
  libc: /dist\/linux\/exec\.js$/,
  server: /dist\/cli\/serve\.js$/,
};

fs.rmSync(FOLDER, { recursive: true, force: true });
await build({
  input: 'dist/cli/dhcpd.main.js',
  platform: 'node',
  external: /^[^./]/,
  plugins: [keepModulePlaces],
  output: {
    dir: FOLDER,
    // With the hash, a daemon that outlives an upgrade cannot load a piece of the other version.
    chunkFileNames: '[name]-[hash].js',
    codeSplitting: { groups: Object.entries(GROUPS).map(([name, test]) => ({ name, test })) },
  },
});
