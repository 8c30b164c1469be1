import { listsFlags, sentence } from './programs.js';

const roff = (text) => text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replace(/^[.']/, '\\&$&');
const paragraph = (text) =>
  roff(text)
    .replace(/(.{1,76})(?: |$)/g, '$1\n')
    .trimEnd();
const list = (rows) => rows.flatMap(([head, help]) => ['.TP', `\\fB${roff(head)}\\fR`, paragraph(help) || '\\&']);

/** The man(7) source of a program's page. */
export function manualPage(program, all, version) {
  const { name, section, subcommands } = program;
  const others = all.filter((other) => other !== program).map((other) => `${other.name}(${other.section})`);
  const lines = [
    `.TH ${name.toUpperCase()} ${section} "" "dhcpd-ts ${version}"`,
    '.SH NAME',
    roff(`${name} - ${program.summary}`),
    '.SH SYNOPSIS',
    roff(program.usage),
    '.SH DESCRIPTION',
    paragraph(program.description),
    listsFlags(program) ? '.SH OPTIONS' : '.SH COMMANDS',
    ...(subcommands.length > 0
      ? subcommands.flatMap(({ usage, summary, rows }) => [
          `.SS ${roff(usage)}`,
          paragraph(sentence(summary)),
          ...list(rows),
        ])
      : list(program.rows)),
    ...Object.entries(program.tables).flatMap(([title, rows]) => [`.SH ${title.toUpperCase()}`, ...list(rows)]),
    '.SH SEE ALSO',
    paragraph(`${others.join(', ')}, and the guides in /usr/share/doc/dhcpd-ts.`),
  ];
  return `${lines.join('\n')}\n`;
}
