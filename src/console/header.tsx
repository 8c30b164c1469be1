import { useLayoutEffect } from 'preact/hooks';
import type { Session, Status } from '../inspect/shapes.js';
import { type Asked, ask } from './lib/api.js';
import { go, linkTo } from './lib/route.js';
import { IS_DHCP6 } from './lib/site.js';
import { switchTheme } from './lib/theme.js';
import { Pill } from './parts/basics.js';
import { Action } from './parts/dialogs.js';
import { Form, useValue } from './parts/forms.js';

const TABS = ['Overview', 'Leases', 'Hosts', 'Pools', 'History', 'Events', 'Explain', 'Alerts', 'Server'];

function SearchBox({ words }: { words: string | undefined }) {
  const field = useValue<HTMLInputElement>(words);
  useLayoutEffect(() => {
    const focusOnSlash = (event: KeyboardEvent): void => {
      const isTyping = (event.target as Element).matches('input, textarea, dialog *');
      if (event.key !== '/' || event.ctrlKey || event.metaKey || isTyping) return;
      event.preventDefault();
      field.current?.focus();
      field.current?.select();
    };
    addEventListener('keydown', focusOnSlash);
    return () => removeEventListener('keydown', focusOnSlash);
  }, [field]);
  return (
    <search>
      <Form onSubmit={({ q }) => go(linkTo('search', { q }))}>
        <input
          ref={field}
          name="q"
          type="search"
          autocomplete="off"
          aria-label="Search everything"
          aria-keyshortcuts="/"
          placeholder={`Search by address, ${IS_DHCP6 ? 'DUID' : 'MAC'}, name or port`}
        />
        <kbd>/</kbd>
      </Form>
    </search>
  );
}

function Health({ status: { answer, error } }: { status: Asked<Status> }) {
  if (error) return <Pill tone="bad">Unreachable</Pill>;
  if (!answer) return null;
  return answer.problem ? <Pill tone="bad">Not serving</Pill> : <Pill tone="good">Serving</Pill>;
}

interface Props {
  session: Session;
  status: Asked<Status>;
  /** The page whose tab is marked. */
  tab: string;
  /** What is being searched for. */
  words: string | undefined;
}

export const Header = ({ session, status, tab, words }: Props) => (
  <header>
    <button type="button" class="unseen" onClick={() => document.querySelector('main')?.focus()}>
      Skip to the page
    </button>
    <a class="brand" href={linkTo('')}>
      <img src="console/icon.svg" alt="" width="24" height="24" />
      dhcpd-ts{IS_DHCP6 && ' -6'}
    </a>
    <span role="status">
      <Health status={status} />
    </span>
    <span class="who muted">{status.answer?.server}</span>
    <SearchBox words={words} />
    <span class="who muted">
      {session.user}
      {session.role === 'viewer' && ' (viewer)'}
    </span>
    <button type="button" class="quiet theme" aria-label="Switch between light and dark" onClick={switchTheme} />
    <Action
      class="quiet"
      run={() => ask('logOut', {}).then(() => location.replace(location.pathname + location.search))}
    >
      Log out
    </Action>
    <nav aria-label="Pages">
      {TABS.map((title) => {
        const page = title === 'Overview' ? '' : title.toLowerCase();
        return (
          <a key={title} href={linkTo(page)} aria-current={page === tab ? 'page' : undefined}>
            {title}
          </a>
        );
      })}
    </nav>
  </header>
);
