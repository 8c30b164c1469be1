// Text only ever enters the page as text nodes. The page's security policy forbids the ways to parse a string as markup.

export type Child = Node | string | null | undefined | false;
export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';

const present = (children: readonly Child[]): (Node | string)[] =>
  children.filter((child): child is Node | string => Boolean(child));

export const byId = <Type extends HTMLElement = HTMLElement>(id: string): Type => document.getElementById(id) as Type;

export const fieldOf = (form: HTMLFormElement, name: string): HTMLInputElement =>
  form.elements.namedItem(name) as HTMLInputElement;

export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...present(children));
  return element;
}

export const pill = (tone: Tone, text: string): HTMLElement => make('span', `pill ${tone}`, text);

/** `name` is what a screen reader says, and how the button is found again when its list is drawn anew. */
export function button(
  className: string,
  name: string,
  action: () => unknown,
  ...children: Child[]
): HTMLButtonElement {
  const element = make('button', className, ...children);
  element.type = 'button';
  element.ariaLabel = name;
  element.dataset.key = name;
  element.addEventListener('click', () => void attempt(action));
  return element;
}

/** Leaves alone what has not changed, so that a selection survives, and keeps the keyboard's place in what has. */
export function fill(parent: Element, ...children: Child[]): void {
  const nodes = present(children).map((child) => (typeof child === 'string' ? new Text(child) : child));
  const focused = parent.contains(document.activeElement)
    ? (document.activeElement as HTMLElement).dataset.key
    : undefined;
  for (const [index, node] of nodes.entries()) {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  }
  while (parent.childNodes.length > nodes.length) parent.lastChild?.remove();
  if (focused) parent.querySelector<HTMLElement>(`[data-key="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
}

export function onSubmit(form: HTMLFormElement, action: () => unknown): void {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    void attempt(action);
  });
}

const TOAST_MS = 6000;
let toastTimer = 0;

export function toast(text: string): void {
  byId('toast').textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId('toast').replaceChildren(), TOAST_MS);
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export async function attempt(action: () => unknown): Promise<void> {
  try {
    await action();
  } catch (error) {
    toast(messageOf(error));
  }
}

export function isConfirmed(title: string, text: string, verb: string): Promise<boolean> {
  const dialog = byId<HTMLDialogElement>('confirm');
  byId('confirm-title').textContent = title;
  byId('confirm-text').textContent = text;
  byId('confirm-yes').textContent = verb;
  dialog.returnValue = '';
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener('close', () => resolve(dialog.returnValue === 'yes'), { once: true }),
  );
}
