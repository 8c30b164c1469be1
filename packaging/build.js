// Packs the built dist/ with a Node of its own, and prints the path of each package.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { buildDeb } from './bundle/deb.js';
import { endOfLife, inspectNode } from './bundle/node-runtime.js';
import { buildRpm } from './bundle/rpm.js';
import { buildTarball } from './bundle/tarball.js';
import { BuildError, requireProgram } from './bundle/tools.js';
import { stageSharedFiles } from './bundle/tree.js';

const USAGE = `Usage: npm run packages -- [FLAG...] [deb] [rpm] [tar]

  --node PROGRAM       the Node to bundle (the one that runs this)
  --node-license FILE  that Node's LICENSE, if it is not found beside it
  --output FOLDER      where the packages go (build)
  --quick              compress lightly`;

const FORMATS = {
  deb: { build: buildDeb, program: 'dpkg-deb', from: 'dpkg' },
  rpm: { build: buildRpm, program: 'rpmbuild', from: 'rpm (rpm-build on RHEL)' },
  tar: { build: buildTarball, program: 'tar', from: 'tar' },
};

function main() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      node: { type: 'string', default: process.execPath },
      'node-license': { type: 'string' },
      output: { type: 'string', default: 'build' },
      quick: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  });
  if (values.help) return console.log(USAGE);
  const formats = (positionals.length > 0 ? positionals : Object.keys(FORMATS)).map((name) => {
    if (!Object.hasOwn(FORMATS, name)) throw new BuildError(`There is no format ${name}.\n${USAGE}`);
    requireProgram(FORMATS[name].program, FORMATS[name].from);
    return FORMATS[name];
  });
  const node = inspectNode(values.node, values['node-license']);
  const end = endOfLife(node.version);
  if (end < new Date())
    console.error(
      `Warning: Node ${node.version} reached its end of life on ${end.toISOString().slice(0, 10)}, and gets no security fixes. Name a newer one with --node.`,
    );

  process.umask(0o022);
  const output = resolve(values.output);
  fs.mkdirSync(output, { recursive: true });
  const work = fs.mkdtempSync(join(tmpdir(), 'dhcpd-ts-packages-'));
  try {
    const shared = stageSharedFiles(join(work, 'shared'), node);
    for (const { build, program } of formats)
      console.log(build({ ...shared, node, output, isQuick: values.quick, work: join(work, program) }));
  } finally {
    fs.rmSync(work, { recursive: true, force: true });
  }
}

try {
  main();
} catch (error) {
  if (!(error instanceof BuildError || error.code?.startsWith('ERR_PARSE_ARGS'))) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
