import type { Gives, Takes } from '../services/admin/api/operations.js';
import { type OperationName, requestFor } from '../services/admin/api/routes.js';

const TIMEOUT_MS = 60_000;
const RELOAD_FAILED = 422;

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
    throw new Error('The server cannot be reached.');
  });
  if (response.ok || response.status === RELOAD_FAILED) return response.json();
  if (response.status === 401 && name !== 'logIn') dispatchEvent(new Event('logged-out'));
  const failure: { error?: string } = await response.json().catch(() => ({}));
  throw new Error(failure.error ?? `The server answered with status ${response.status}.`);
}

/** Answers can arrive out of order: all but the answer to the latest request resolve to undefined. */
export function latestOnly(): <Answer>(answer: Promise<Answer>) => Promise<Answer | undefined> {
  let latest: unknown;
  return async (answer) => {
    latest = answer;
    await answer.catch(() => {});
    return latest === answer ? answer : undefined;
  };
}
