// A step of the build. Node takes over half a millisecond for each module, and a server's start needs 250 of them. This
// joins them into the few files of dist/daemon/, and points the launcher there. What is loaded on demand stays apart.
import fs from 'node:fs';
import { relative } from 'node:path';
import { build } from 'rolldown';

const FOLDER = 'dist/daemon';
const LAUNCHER = 'dist/cli/dhcpd.js';
/** Each gets one file with all that it imports, unless an earlier one has that. -t must come before any native code. */
const GROUPS = ['cli/dhcpd-flags', 'cli/check', 'linux/exec', 'cli/serve'];

/** A module that finds files from its own place must go on finding them. */
const keepModulePlaces = {
  name: 'keep-module-places',
  transform: (code, path) =>
    code.replaceAll('import.meta.url', `new URL(${JSON.stringify(relative(FOLDER, path))}, import.meta.url).href`),
};

const groupOf = (module) => ({ name: module.split('/').at(-1), test: (path) => path.endsWith(`/dist/${module}.js`) });

fs.rmSync(FOLDER, { recursive: true, force: true });
await build({
  input: { main: 'dist/cli/dhcpd.main.js' },
  platform: 'node',
  external: /^[^./]/,
  plugins: [keepModulePlaces],
  output: {
    dir: FOLDER,
    // With the hash, a daemon that outlives an upgrade cannot load a piece of the other version.
    chunkFileNames: '[name]-[hash].js',
    codeSplitting: { groups: GROUPS.map(groupOf) },
  },
});
fs.writeFileSync(LAUNCHER, fs.readFileSync(LAUNCHER, 'utf8').replace('./dhcpd.main.js', '../daemon/main.js'));
