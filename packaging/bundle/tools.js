import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';

export const ROOT = resolve(import.meta.dirname, '../..');
export const readSource = (path) => fs.readFileSync(join(ROOT, path), 'utf8');
export const PROJECT = JSON.parse(readSource('package.json'));
/** dpkg and rpm sort a `~` before the release that it leads to. */
export const PACKAGE_VERSION = PROJECT.version.replace('-', '~');

/** Trouble that the message explains in full. */
export class BuildError extends Error {}

/** Returns the program's standard output. */
export function run(program, args, options = {}) {
  const env = { ...process.env, LC_ALL: 'C' };
  const { status, stdout, stderr, error } = spawnSync(program, args, { cwd: ROOT, encoding: 'utf8', env, ...options });
  if (status !== 0) throw new BuildError(`${program} failed: ${error?.message ?? (stderr || stdout).trim()}`);
  return stdout;
}

export function requireProgram(program, from) {
  if (spawnSync(program, ['--version']).error)
    throw new BuildError(`${program} is missing. Install the package ${from}, or name only the other formats.`);
}

export function write(path, content, mode = 0o644) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, content, { mode });
}

/** Replaces each `@NAME@`. */
export const fillIn = (template, values) => template.replace(/@([A-Z_]+)@/g, (_, name) => values[name]);

export const filesUnder = (folder) =>
  fs.existsSync(folder)
    ? fs
        .readdirSync(folder, { recursive: true })
        .map((name) => join(folder, name))
        .filter((path) => fs.statSync(path).isFile())
    : [];
