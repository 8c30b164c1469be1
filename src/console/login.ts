import type { Session } from '../inspect/shapes.js';
import { ask } from './api.js';
import { byId, fieldOf, messageOf } from './dom.js';

const form = byId<HTMLFormElement>('login');
const NO_WAY = 'Nobody can log in here. The server needs --http-token-file, or --http-group with --http-cert.';

/** The token of a link such as the one that `npm start` prints. It is taken out of the address bar at once. */
function tokenInLink(): string | undefined {
  const [, token] = /^#token=(.+)/.exec(location.hash) ?? [];
  if (token) history.replaceState(null, '', location.pathname + location.search);
  return token;
}

function choose(method: Session['methods'][number] | undefined): void {
  byId('by-password').hidden = method !== 'password';
  byId('by-token').hidden = method !== 'token';
  byId('other-way').textContent = method === 'token' ? 'Use a password' : 'Use a token';
  fieldOf(form, method === 'token' ? 'token' : 'user').focus();
}

function askPerson({ methods }: Session, complaint: string): Promise<Session> {
  const error = byId('login-error');
  form.hidden = false;
  error.textContent = methods.length > 0 ? complaint : NO_WAY;
  byId('other-way').hidden = methods.length < 2;
  byId('other-way').onclick = () => choose(byId('by-token').hidden ? 'token' : 'password');
  choose(methods[0]);
  return new Promise((resolve) => {
    form.onsubmit = async (event) => {
      event.preventDefault();
      const value = (name: string): string => fieldOf(form, name).value;
      error.textContent = '';
      try {
        resolve(
          await ask(
            'logIn',
            byId('by-token').hidden
              ? { user: value('user'), password: value('password') }
              : { token: value('token').trim() },
          ),
        );
        form.reset();
        form.hidden = true;
      } catch (failure) {
        error.textContent = messageOf(failure);
      }
    };
  });
}

/** Resolves once somebody is logged in. */
export async function logIn(): Promise<Session> {
  const token = tokenInLink();
  let complaint = '';
  try {
    if (token) return await ask('logIn', { token: decodeURIComponent(token) });
  } catch (error) {
    complaint = messageOf(error);
  }
  const session = await ask('session', {});
  return session.user === null ? askPerson(session, complaint) : session;
}
