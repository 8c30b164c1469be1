// Usage: node packaging/copy-dependencies.js FOLDER
// Gives FOLDER a node_modules with the checkout's run-time dependencies, as package-lock.json has them.
import fs from 'node:fs';
import { join, relative, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '..');
const target = resolve(process.argv[2]);
const { packages } = JSON.parse(fs.readFileSync(join(root, 'package-lock.json'), 'utf8'));
// A README stays, since some hold their package's licence.
const UNUSED =
  /^(node_modules|docs?|tests?|examples?|\..*)$|\.(d\.[cm]?ts|map|h|hh|cc)$|(^|\/)(changelog|history)\.md$/i;

for (const [path, { dev, optional }] of Object.entries(packages)) {
  const source = join(root, path);
  // The optional ones are native code for each platform, of which npm has installed this machine's.
  if (path === '' || dev || (optional && !fs.existsSync(source))) continue;
  fs.cpSync(source, join(target, path), { recursive: true, filter: (file) => !UNUSED.test(relative(source, file)) });
}
