import { listsFlags, sentence } from './programs.js';

const cell = (text) => text.replaceAll('|', '\\|');
const table = (title, rows) =>
  [`| ${title} | |`, '|---|---|', ...rows.map(([head, help]) => `| \`${cell(head)}\` | ${cell(help)} |`)].join('\n');
const paragraph = (text) => text.replace(/(.{1,120})(?: |$)/g, '$1\n').trimEnd();

function body(program) {
  if (listsFlags(program)) return [table('flag', program.rows)];
  if (!program.hasSubcommands) return [program.rows.map(([head]) => `    ${head}`).join('\n')];
  return program.subcommands.flatMap(({ name, usage, summary, rows }) => [
    `### ${name}`,
    `    ${usage}`,
    sentence(summary),
    table('flag', rows),
  ]);
}

/** docs/flags.md */
export function flagsPage(programs) {
  const sections = programs.flatMap((program) => [
    `## ${program.name}`,
    `    ${program.usage}`,
    paragraph(program.description),
    ...body(program),
    ...Object.entries(program.tables).map(([title, rows]) => table(title.toLowerCase(), rows)),
  ]);
  const introduction = "Defaults are in brackets. `npm run docs` makes this page from the programs' `--help`.";
  return `${['# Flags', introduction, ...sections].join('\n\n')}\n`;
}
