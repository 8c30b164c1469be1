import { render } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Session } from '../inspect/shapes.js';
import { ask, messageOf } from './lib/api.js';
import { Field, Form } from './parts/forms.js';

const NO_WAY = 'Nobody can log in here. The server needs --http-token-file, or --http-group with --http-cert.';

interface Props {
  methods: Session['methods'];
  complaint: string;
  onDone(session: Session): void;
}

function Login({ methods, complaint, onDone }: Props) {
  const [isByToken, setByToken] = useState(methods[0] === 'token');
  const [error, setError] = useState(methods.length > 0 ? complaint : NO_WAY);
  const box = useRef<HTMLElement>(null);
  useLayoutEffect(
    () => box.current?.querySelector<HTMLElement>(`[name=${isByToken ? 'token' : 'user'}]`)?.focus(),
    [isByToken],
  );
  const submit = async (_filled: unknown, form: HTMLFormElement): Promise<void> => {
    // A password keeps its spaces.
    const { token, user = '', password = '' } = Object.fromEntries(new FormData(form)) as Record<string, string>;
    setError('');
    await ask('logIn', token === undefined ? { user, password } : { token: token.trim() }).then(onDone, (failure) =>
      setError(messageOf(failure)),
    );
  };
  return (
    <main ref={box} class="login card">
      <img src="console/icon.svg" alt="" width="44" height="44" />
      <h1>Log in to dhcpd-ts</h1>
      <Form key={isByToken} onSubmit={submit}>
        {isByToken && <Field label="Token" name="token" type="password" />}
        {!isByToken && methods.length > 0 && (
          <>
            <Field label="User" name="user" autocomplete="username" />
            <Field label="Password" name="password" type="password" autocomplete="current-password" />
          </>
        )}
        <p class="error" role="alert">
          {error}
        </p>
        {methods.length > 0 && (
          <button type="submit" class="primary">
            Log in
          </button>
        )}
      </Form>
      {methods.length > 1 && (
        <button type="button" class="quiet" onClick={() => setByToken(!isByToken)}>
          {isByToken ? 'Use a password' : 'Use a token'}
        </button>
      )}
    </main>
  );
}

/** The token of a link such as the one that `npm start` prints. It is taken out of the address bar at once. */
function tokenInLink(): string | undefined {
  const [, token] = /^#token=(.+)/.exec(location.hash) ?? [];
  if (token) history.replaceState(null, '', location.pathname + location.search);
  return token;
}

/** Resolves once somebody is logged in. */
export async function logIn(root: Element): Promise<Session> {
  const token = tokenInLink();
  let complaint = '';
  try {
    if (token) return await ask('logIn', { token: decodeURIComponent(token) });
  } catch (error) {
    complaint = messageOf(error);
  }
  const session = await ask('session', {});
  if (session.user !== null) return session;
  return new Promise((done) => render(<Login methods={session.methods} complaint={complaint} onDone={done} />, root));
}
