import fs from 'node:fs';
import { createInterface } from 'node:readline';
import { plainText } from '../../inspect/text.js';

const STDOUT = 1;
let written: Promise<unknown> = Promise.resolve();

/** A terminal that is paused or gone must not hold up the switch, so nothing waits for the output or fails with it. */
export function say(text: string): void {
  const lines = `${text.split('\n').map(plainText).join('\n')}\n`;
  written = written.then(() => new Promise((done) => fs.write(STDOUT, lines, done)));
}

export const allSaid = (): Promise<unknown> => written;

export async function confirm(question: string): Promise<boolean> {
  await written;
  const terminal = createInterface({ input: process.stdin, output: process.stdout, terminal: false });
  process.stdout.write(`${question} [y/N] `);
  for await (const line of terminal) {
    process.stdin.destroy();
    return /^y(es)?$/i.test(line.trim());
  }
  return false;
}

/** From now on, Ctrl-C, a lost terminal and `kill` only abort the signal that this returns. Ctrl-Z does nothing. */
export function catchInterruptions(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGHUP', 'SIGTERM', 'SIGQUIT'])
    process.on(name, () => controller.abort(new Error(`Interrupted by ${name}.`)));
  process.on('SIGTSTP', () => {});
  return controller.signal;
}
