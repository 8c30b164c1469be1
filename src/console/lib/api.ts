import { useEffect, useState } from 'preact/hooks';
import type { Gives, Takes } from '../../services/admin/api/operations.js';
import { type OperationName, requestFor } from '../../services/admin/api/routes.js';

const TIMEOUT_MS = 60_000;
/** A reload or an import that was not applied. The body says why, in the shape of a success. */
const NOT_APPLIED = 422;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** Relative, so that a proxy can serve the console from a folder. */
export const urlOf = <Name extends OperationName>(name: Name, values: Takes<Name>): string =>
  `.${requestFor(name, values).path}`;

/** Rejects with the server's reason. A lapsed session also raises `logged-out` on the window. */
export async function ask<Name extends OperationName>(name: Name, values: Takes<Name>): Promise<Gives<Name>> {
  const { method, body } = requestFor(name, values);
  const headers = body === undefined ? undefined : { 'content-type': 'application/json' };
  const response = await fetch(urlOf(name, values), {
    method,
    body,
    headers,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new Error('The server cannot be reached. Check that it is running.');
  });
  if (response.ok || response.status === NOT_APPLIED) return response.json();
  if (response.status === 401 && name !== 'logIn') dispatchEvent(new Event('logged-out'));
  const failure: { error?: string } = await response.json().catch(() => ({}));
  throw new Error(failure.error ?? `The server answered with status ${response.status}.`);
}

export const refreshPage = (): boolean => dispatchEvent(new Event('changed'));

/** Asks for a change, and then has all that is on the page fetched again. */
export const change = <Name extends OperationName>(name: Name, values: Takes<Name>): Promise<Gives<Name>> =>
  ask(name, values).finally(refreshPage);

export interface Asked<Answer> {
  readonly answer?: Answer;
  readonly error?: string;
  /** The answer, if there is one, is still that to the question before. */
  readonly isLoading: boolean;
}

/**
 * The answer to a question, asked again after each change and every so many `seconds` while the tab is shown.
 * Without `values`, nothing is asked and the last answer stays.
 */
export function useAnswer<Name extends OperationName>(
  name: Name,
  values: Takes<Name> | undefined,
  seconds = 0,
): Asked<Gives<Name>> {
  const question = JSON.stringify(values);
  const [last, setLast] = useState<{ question?: string; answer?: Gives<Name>; error?: string }>({});
  useEffect(() => {
    if (question === undefined) return;
    const listening = new AbortController();
    let [timer, latest] = [0, 0];
    const refresh = async (): Promise<void> => {
      clearTimeout(timer);
      const turn = ++latest;
      const outcome = await ask(name, JSON.parse(question)).then(
        (answer) => ({ answer }),
        (error: unknown) => ({ error: messageOf(error) }),
      );
      // Answers can arrive out of order.
      if (turn !== latest || listening.signal.aborted) return;
      setLast((before) => ({ question, answer: before.question === question ? before.answer : undefined, ...outcome }));
      if (seconds > 0) timer = setTimeout(poll, seconds * 1000);
    };
    const poll = (): unknown => seconds > 0 && !document.hidden && refresh();
    addEventListener('changed', refresh, listening);
    document.addEventListener('visibilitychange', poll, listening);
    void refresh();
    return () => {
      listening.abort();
      clearTimeout(timer);
    };
  }, [name, question, seconds]);
  return { answer: last.answer, error: last.error, isLoading: question !== undefined && last.question !== question };
}
