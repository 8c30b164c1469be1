import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, extname, relative } from 'node:path';
import type { IpVersion } from '../../language/option-registry.js';
import type { App } from './api/router.js';

const DIST = new URL('../../', import.meta.url);
/** The server's files that the console imports. */
const SHARED = ['services/admin/api/routes.js', 'inspect/terms.js'];
const LIBRARIES = ['preact', 'preact/hooks', 'preact/jsx-runtime'];
const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

const libraryPath = (name: string): string => `libraries/${name}.js`;

/** A browser imports by URL. An import map would do this for us, but the security policy allows no inline script. */
const linkLibraries = (path: string, script: string): string =>
  script.replace(/\bfrom ?["']([\w/-]+)["']/g, (whole, name: string) =>
    LIBRARIES.includes(name) ? `from "./${relative(dirname(path), libraryPath(name))}"` : whole,
  );

/** By their path on the server, which for our own files is their path in dist/. */
export function readConsoleFiles(): ReadonlyMap<string, string> {
  const folder = new URL('console/', DIST);
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : [];
  const own = names.filter((name) => TYPES[extname(name)]).map((name) => `console/${name}`);
  const sources = [
    ...[...own, ...SHARED].map((path) => [path, new URL(path, DIST)] as const),
    ...LIBRARIES.map((name) => [libraryPath(name), createRequire(import.meta.url).resolve(name)] as const),
  ];
  return new Map(sources.map(([path, source]) => [path, linkLibraries(path, readFileSync(source, 'utf8'))]));
}

export function addConsole(app: App, files: ReadonlyMap<string, string>, ipVersion: IpVersion): void {
  for (const [path, text] of files) {
    const content = path.endsWith('.html') ? text.replace('data-serves="4"', `data-serves="${ipVersion}"`) : text;
    const headers = { 'content-type': TYPES[extname(path)] ?? '' };
    app.get(path === 'console/index.html' ? '/' : `/${path}`, (call) => call.body(content, 200, headers));
  }
  app.get('/', (call) => call.text('The console has not been built. Run "npm run build".\n', 404));
}
