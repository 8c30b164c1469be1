import fs from 'node:fs';
import type { Locator, Page } from 'playwright-core';

/** A control that is further away than this is as good as out of reach. */
const MOST_TABS = 40;

/**
 * Somebody at the console, with a mouse or with the keyboard alone, whose actions are counted. An action is to press
 * one control, or to fill in one field. The Enter that ends a field belongs to it, and moving to a control is free.
 */
export class ConsoleUser {
  actions = 0;

  constructor(
    readonly page: Page,
    private readonly hand: 'mouse' | 'keyboard',
  ) {}

  link = (name: string | RegExp, within: Page | Locator = this.page) =>
    within.getByRole('link', { name, exact: true }).first();
  button = (name: string | RegExp, within: Page | Locator = this.page) =>
    within.getByRole('button', { name, exact: true });
  card = (name: string | RegExp) => this.page.getByRole('region', { name, exact: true });

  async press(control: Locator) {
    this.actions++;
    if (this.hand === 'mouse') return control.click();
    await this.tabTo(control);
    await this.page.keyboard.press('Enter');
  }

  open(tab: string) {
    return this.press(this.link(tab, this.page.getByRole('navigation')));
  }

  /** A line end in `text` is the Enter key. */
  async fill(label: string, text: string) {
    const field = this.page.getByLabel(label, { exact: true });
    await (this.hand === 'mouse' ? field.click() : this.tabTo(field));
    await this.type(text);
  }

  async search(text: string) {
    await (this.hand === 'mouse' ? this.page.getByLabel('Search everything').click() : this.page.keyboard.press('/'));
    await this.type(`${text}\n`);
  }

  async upload(control: Locator, path: string) {
    const [chooser] = await Promise.all([this.page.waitForEvent('filechooser'), this.press(control)]);
    await chooser.setFiles(path);
  }

  /** Resolves to what was saved. */
  async download(control: Locator) {
    const [download] = await Promise.all([this.page.waitForEvent('download'), this.press(control)]);
    return fs.readFileSync(await download.path(), 'utf8');
  }

  private async type(text: string) {
    this.actions++;
    await this.page.keyboard.insertText(text.trimEnd());
    if (text.endsWith('\n')) await this.page.keyboard.press('Enter');
  }

  private async tabTo(control: Locator) {
    const target = await control.elementHandle();
    for (let tabs = 0; tabs <= MOST_TABS; tabs++) {
      const key = await target.evaluate((element) => {
        const place = document.activeElement.compareDocumentPosition(element);
        if (place !== 0) return place & Node.DOCUMENT_POSITION_FOLLOWING ? 'Tab' : 'Shift+Tab';
        if (getComputedStyle(element).outlineStyle === 'none') throw new Error('The focus does not show.');
      });
      if (!key) return;
      await this.page.keyboard.press(key);
    }
    throw new Error(`${MOST_TABS} presses of Tab do not reach ${control}.`);
  }
}
