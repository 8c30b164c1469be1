import { render } from 'preact';
import { useState } from 'preact/hooks';
import { messageOf } from '../lib/api.js';
import type { Parent, Tone } from './basics.js';

const TOAST_MS = 10_000;

const toasts = document.body.appendChild(document.createElement('output'));
let toastTimer = 0;

/** Good news goes away by itself. Anything else stays until it is dismissed. */
export function toast(tone: Tone, text: string): void {
  const dismiss = (): void => render(null, toasts);
  clearTimeout(toastTimer);
  if (tone === 'good') toastTimer = setTimeout(dismiss, TOAST_MS);
  render(
    <div class={`toast notice ${tone}`}>
      <span>{text}</span>
      <button type="button" class="quiet" onClick={dismiss}>
        Dismiss
      </button>
    </div>,
    toasts,
  );
}

export function isConfirmed(title: string, text: string, verb: string): Promise<boolean> {
  const dialog = document.body.appendChild(document.createElement('dialog'));
  dialog.className = 'card';
  dialog.ariaLabel = title;
  render(
    <form method="dialog">
      <h2>{title}</h2>
      <p>{text}</p>
      <div class="foot">
        <button type="submit" value="no">
          Cancel
        </button>
        <button type="submit" value="yes" class="danger">
          {verb}
        </button>
      </div>
    </form>,
    dialog,
  );
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener('close', () => {
      dialog.remove();
      resolve(dialog.returnValue === 'yes');
    }),
  );
}

interface ActionProps extends Parent {
  /** For a screen reader, where the text alone does not say what is meant. */
  label?: string;
  class?: string;
  run(): Promise<unknown>;
}

/** A button that does one thing at a time, and shows why it failed. */
export function Action({ label, run, ...rest }: ActionProps) {
  const [isBusy, setBusy] = useState(false);
  const start = async (): Promise<void> => {
    if (isBusy) return;
    setBusy(true);
    await run().catch((error: unknown) => toast('bad', messageOf(error)));
    setBusy(false);
  };
  return <button {...rest} type="button" aria-label={label} aria-busy={isBusy} onClick={start} />;
}
