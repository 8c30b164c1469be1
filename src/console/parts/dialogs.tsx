import { render } from 'preact';
import { useState } from 'preact/hooks';
import { messageOf } from '../lib/api.js';
import type { Parent, Tone } from './basics.js';

const TOAST_MS = 10_000;

const toasts = document.body.appendChild(document.createElement('output'));
let toastTimer = 0;

const dismiss = (): void => render(null, toasts);
addEventListener('keydown', ({ key }) => key === 'Escape' && dismiss());

/** Good news goes away by itself. A failure stays, and so does a note, such as that the partner needs the change too. */
export function toast(tone: Tone, text: string, notes: readonly string[] = []): void {
  clearTimeout(toastTimer);
  if (tone === 'good' && notes.length === 0) toastTimer = setTimeout(dismiss, TOAST_MS);
  render(
    <div class={`toast notice ${tone}`}>
      <div>
        <b>{text}</b>
        {notes.map((note) => (
          <p key={note}>{note}</p>
        ))}
      </div>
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
