import { execFileSync } from 'node:child_process';
import { type BrowserContextOptions, chromium } from 'playwright-core';
import type { Lab } from './lab.js';

/** A page in the Chromium on PATH. `problems` collects script errors, dialogs, and requests to other places than `origin`. */
export async function openPage(lab: Lab, origin: string, options: BrowserContextOptions = {}) {
  const browser = await chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  lab.defer(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1360, height: 1000 }, ...options });
  const problems: string[] = [];
  page.setDefaultTimeout(30_000);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => problems.push(`dialog: ${dialog.message()}`));
  page.on(
    'console',
    (message) => /Content Security Policy|Trusted/.test(message.text()) && problems.push(message.text()),
  );
  page.on('request', (request) => request.url().startsWith(`${origin}/`) || problems.push(request.url()));
  return { page, problems };
}
