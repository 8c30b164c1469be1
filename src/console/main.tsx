import { render } from 'preact';
import { App } from './app.js';
import { messageOf } from './lib/api.js';
import { followTheme } from './lib/theme.js';
import { logIn } from './login.js';
import { Notice } from './parts/basics.js';

followTheme();
// A link with a token may be opened in a tab that already shows this page.
addEventListener('hashchange', () => location.hash.startsWith('#token=') && location.reload());

const root = document.body.appendChild(document.createElement('div'));
try {
  const session = await logIn(root);
  // A fresh page keeps nothing of what the last person saw.
  addEventListener('logged-out', () => location.reload(), { once: true });
  render(<App session={session} />, root);
} catch (error) {
  render(<Notice tone="bad">{messageOf(error)}</Notice>, root);
}
