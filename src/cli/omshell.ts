#!/usr/bin/env node
import { createInterface } from 'node:readline';
import { HELP, Shell } from './omshell/shell.js';
import { VERSION } from './version.js';

async function readCommands(): Promise<void> {
  const print = (text: string): boolean => process.stdout.write(text, 'latin1');
  process.stdout.on('error', () => process.exit(1));
  const shell = new Shell(print, (text) => process.stderr.write(text, 'latin1'));
  print(shell.prompt());
  for await (const line of createInterface({ input: process.stdin.setEncoding('latin1'), crlfDelay: Infinity })) {
    await shell.run(line);
    print(shell.prompt());
  }
  shell.disconnect();
}

const [argument] = process.argv.slice(2);
const USAGE = 'Usage: omshell-ts';
if (argument === undefined) await readCommands();
else if (argument === '--version') console.log(`omshell-ts ${VERSION}`);
else if (argument === '--help' || argument === '-h')
  console.log(`${USAGE}\n\nReads commands for a DHCP server's OMAPI port from standard input.\n\n${HELP}`);
else {
  console.error(
    argument.startsWith('-')
      ? `omshell-ts: Unknown flag ${argument}. It takes only --help and --version.\n${USAGE}`
      : USAGE,
  );
  process.exitCode = 1;
}
