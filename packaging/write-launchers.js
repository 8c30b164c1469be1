// A step of the build. Node parses a program and all its imports before it runs a line, so one that is too old
// would fail with a syntax error. Each dist/cli/NAME.js therefore moves to NAME.main.js, behind a check of the version.
import fs from 'node:fs';

const FAILURE_STATUS = { dhcpd: 1, dhcrelay: 1, dhcpctl: 2, omshell: 1 };
const SHEBANG = '#!/usr/bin/env node\n';

const { engines } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
const [major, minor] = engines.node.match(/\d+/g);

/** Node 10 reads this as CommonJS, so it has no import statement and no top-level await. */
const launcher = (name, status) => `${SHEBANG}const version = process.versions.node.split('.').map(Number);
if (version[0] < ${major} || (version[0] === ${major} && version[1] < ${minor})) {
  console.error('${name}-ts needs Node.js ${major}.${minor} or later, but ' + process.execPath + ' is ' + process.version + '.');
  process.exitCode = ${status};
} else {
  // As with a top-level await, a program that never finishes must not report success.
  const unfinished = () => (process.exitCode = 13);
  process.once('beforeExit', unfinished);
  import('./${name}.main.js').then(() => process.off('beforeExit', unfinished));
}
`;

for (const [name, status] of Object.entries(FAILURE_STATUS)) {
  const path = `dist/cli/${name}.js`;
  const program = fs.readFileSync(path, 'utf8');
  if (program.includes('process.versions.node')) continue;
  fs.writeFileSync(`dist/cli/${name}.main.js`, program.replace(SHEBANG, ''));
  fs.writeFileSync(path, launcher(name, status));
}
