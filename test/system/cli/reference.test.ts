import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { completionScript } from '../../../packaging/reference/completion.js';
import { manualPage } from '../../../packaging/reference/manual.js';
import { describePrograms } from '../../../packaging/reference/programs.js';
import { DHCPD_FLAGS } from '../../../src/cli/dhcpd-flags.js';
import { RELAY_FLAGS } from '../../../src/cli/dhcrelay/flags.js';
import { ROOT } from '../../support/lab.js';
import { run } from '../../support/scratch-root.js';

const programs = describePrograms();
const flagsOf = ({ rows }) => rows.map(([head]) => head.split(' ')[0]).filter((word) => word.startsWith('-'));

test('the help lists every flag of the tables', () => {
  expect(programs.slice(0, 2).map(flagsOf)).toEqual(
    [DHCPD_FLAGS, RELAY_FLAGS].map((table) => table.map(({ name }) => name)),
  );
});

test('docs/flags.md names every flag, and no other; `npm run docs` renews it', () => {
  const sections = fs.readFileSync(join(ROOT, 'docs/flags.md'), 'utf8').split(/^###? /m);
  for (const command of programs.flatMap((program) => [program, ...program.subcommands])) {
    const section = sections.find((text) => text.startsWith(`${command.name}\n`));
    expect(section?.match(/(?<=^\| `)-[^ `]+/gm) ?? [], command.name).toEqual(flagsOf(command));
  }
});

test("a program's manual page names all its flags", () => {
  for (const program of programs) {
    const page = manualPage(program, programs, '1').replaceAll('\\-', '-');
    for (const flag of [program, ...program.subcommands].flatMap(flagsOf)) expect(page).toContain(`\\fB${flag}`);
  }
});

test.each([
  ['dhcpd-ts --no-', '--no-pid --no-watch'],
  ['dhcpd-ts -cf LICENS', 'LICENSE'],
  ['dhcpd-ts -d lo', 'lo'],
  ['dhcrelay-ts -m ', 'append replace forward discard'],
  ['dhcpctl-ts rel', 'release reload'],
  ['dhcpctl-ts status --j', '--json'],
  ['omshell-ts --v', '--version'],
])('bash completes "%s"', async (line, expected) => {
  const script = `${programs.map(completionScript).join('')}
    COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
    "$(complete -p "$1" | sed 's/.*-F \\([^ ]*\\).*/\\1/')"; echo "\${COMPREPLY[*]}"`;
  const { stdout } = await run('bash', ['-c', script, 'bash', ...line.split(' ')], { cwd: ROOT });
  expect(stdout).toBe(`${expected}\n`);
});
