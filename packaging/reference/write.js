// Usage: node packaging/reference/write.js docs FOLDER     writes FOLDER/flags.md
//        node packaging/reference/write.js share FOLDER    writes the manual pages and the completion, as in /usr/share
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { completionScript } from './completion.js';
import { flagsPage } from './flags-page.js';
import { manualPage } from './manual.js';
import { describePrograms } from './programs.js';

const [what, folder] = process.argv.slice(2);
if (!['docs', 'share'].includes(what) || !folder) throw new Error('Usage: write.js docs|share FOLDER');
const { version } = JSON.parse(fs.readFileSync(join(import.meta.dirname, '../../package.json'), 'utf8'));
const programs = describePrograms();

function write(name, text) {
  fs.mkdirSync(dirname(join(folder, name)), { recursive: true });
  fs.writeFileSync(join(folder, name), text);
}

if (what === 'docs') write('flags.md', flagsPage(programs));
else {
  for (const program of programs) {
    const { name, section } = program;
    write(`man/man${section}/${name}.${section}`, manualPage(program, programs, version));
    write(`bash-completion/completions/${name}`, completionScript(program));
  }
}
