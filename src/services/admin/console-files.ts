import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { extname } from 'node:path';
import type { IpVersion } from '../../language/option-registry.js';
import type { App } from './api/router.js';

const DIST = new URL('../../', import.meta.url);
/** The server's files that the console imports. */
const SHARED = ['services/admin/api/routes.js', 'inspect/terms.js'];
const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** By their path in dist/, which is also their path on the server. */
export function readConsoleFiles(): ReadonlyMap<string, string> {
  const folder = new URL('console/', DIST);
  const own = existsSync(folder) ? readdirSync(folder).filter((name) => TYPES[extname(name)]) : [];
  const paths = [...own.map((name) => `console/${name}`), ...SHARED];
  return new Map(paths.map((path) => [path, readFileSync(new URL(path, DIST), 'utf8')]));
}

export function addConsole(app: App, files: ReadonlyMap<string, string>, ipVersion: IpVersion): void {
  for (const [path, text] of files) {
    const content = path.endsWith('.html') ? text.replace('data-serves="4"', `data-serves="${ipVersion}"`) : text;
    const headers = { 'content-type': TYPES[extname(path)] ?? '' };
    app.get(path === 'console/index.html' ? '/' : `/${path}`, (call) => call.body(content, 200, headers));
  }
  app.get('/', (call) => call.text('The console has not been built. Run "npm run build".\n', 404));
}
