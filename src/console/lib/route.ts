import { useLayoutEffect, useState } from 'preact/hooks';
import { refreshPage } from './api.js';

// A view's URL is `#/PAGE?QUERY`. A fragment needs nothing of the server or of a proxy, and outlasts the login.

export type Query = Readonly<Record<string, string | undefined>>;
type Values = Readonly<Record<string, string | null | undefined>>;

export function linkTo(page: string, values: Values = {}): string {
  const given = Object.entries(values).filter((entry): entry is [string, string] => Boolean(entry[1]));
  // Addresses stay readable in the address bar.
  const query = String(new URLSearchParams(given)).replace(/%3A|%2F/g, decodeURIComponent);
  return `#/${page}${query && `?${query}`}`;
}

function currentRoute(): { page: string; query: Query } {
  const [, page = '', query] = /^#\/([^?]*)\??(.*)/.exec(location.hash) ?? [];
  return { page, query: Object.fromEntries([...new URLSearchParams(query)].filter(([, value]) => value)) };
}

/** Going where one is already fetches the page again. */
export function go(link: string): void {
  if (link === location.hash) refreshPage();
  else location.assign(link);
}

/** This view with other values, from its first page on. */
export function linkWith(values: Values): string {
  const { page, query } = currentRoute();
  return linkTo(page, { ...query, cursors: undefined, ...values });
}

/** For what changes with each key, and so should not fill the back button's list. */
export const amend = (values: Values): void => location.replace(linkWith(values));

export function useRoute(): ReturnType<typeof currentRoute> {
  const [route, setRoute] = useState(currentRoute);
  useLayoutEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return route;
}
