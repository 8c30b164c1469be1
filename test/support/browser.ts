import { execFileSync } from 'node:child_process';
import axe from 'axe-core';
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from 'playwright-core';
import { expect } from 'vitest';
import type { Lab } from './lab.js';

const VIEWPORTS = { desktop: { width: 1360, height: 1000 }, phone: { width: 360, height: 740 } };

const browsers = new WeakMap<Lab, Browser>();

async function browserOf(lab: Lab) {
  if (!browsers.has(lab)) {
    const browser = await chromium.launch({
      executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
      args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    });
    lab.defer(() => browser.close());
    browsers.set(lab, browser);
  }
  return browsers.get(lab);
}

/** A page in the Chromium on PATH. `problems` collects script errors, dialogs, and requests to other places than `origin`. */
export async function openPage(lab: Lab, origin: string, options: BrowserContextOptions = {}) {
  const page = await (await browserOf(lab)).newPage({ viewport: VIEWPORTS.desktop, ...options });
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

export const shows = (locator: Locator, text: string) =>
  expect.poll(async () => (await locator.allTextContents()).join('\n')).toContain(text);

/**
 * What is wrong with the page as it stands: what axe finds, in the light theme on a desktop and in the dark one on
 * a phone, and what is too wide. With SCREENSHOTS set to a folder, it saves all four looks there.
 */
export async function faultsOf(page: Page, name: string) {
  const folder = process.env.SCREENSHOTS;
  const faults: string[] = [];
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axe.source);
  for (const look of [...(folder ? ['desktop dark', 'phone light'] : []), 'phone dark', 'desktop light']) {
    const [size, colorScheme] = look.split(' ') as [keyof typeof VIEWPORTS, 'light' | 'dark'];
    await page.setViewportSize(VIEWPORTS[size]);
    await page.emulateMedia({ colorScheme });
    await page.locator(`[data-theme=${colorScheme}] main:not(:has([aria-busy=true]))`).waitFor();
    const found = await page.evaluate(async () => {
      // The rows of a table are alike, and checking them all takes seconds.
      const { violations } = await window.axe.run(
        { exclude: ['tbody tr:nth-child(n+4)', '.map i'] },
        { resultTypes: ['violations'] },
      );
      const tooWide = [...document.querySelectorAll('html, .card')].filter((box) => box.scrollWidth > box.clientWidth);
      return [
        ...violations.map(({ id, nodes: [{ html, failureSummary }] }) => `${id} at ${html}: ${failureSummary}`),
        ...tooWide.map((box) => `too wide: ${box.tagName} ${box.ariaLabel}`),
      ];
    });
    faults.push(...found.map((fault) => `${name}, ${look}: ${fault}`));
    if (folder)
      await page.screenshot({ path: `${folder}/${name}-${size}-${colorScheme}.png`, fullPage: size === 'desktop' });
  }
  return faults;
}
