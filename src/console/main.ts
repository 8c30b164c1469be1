import { ask } from './api.js';
import { attempt, byId } from './dom.js';
import { refreshEvents } from './events.js';
import { refreshLeases } from './leases.js';
import { logIn } from './login.js';
import { refreshStatus, showHealth } from './overview.js';
import { addressMap, refreshPools } from './pools.js';
import { refreshRates } from './rates.js';

const THEME_KEY = 'dhcpd-ts-theme';
/** Each with its seconds between refreshes. Those that scan the leases come least often. */
const PANELS = [
  [refreshStatus, 2],
  [refreshRates, 2],
  [refreshPools, 2],
  [refreshEvents, 1],
  [refreshLeases, 5],
] as const;

function setUpTheme(): void {
  const { dataset } = document.documentElement;
  const system = matchMedia('(prefers-color-scheme: dark)');
  const systemTheme = (): string => (system.matches ? 'dark' : 'light');
  const follow = (): void => {
    dataset.theme = localStorage.getItem(THEME_KEY) ?? systemTheme();
  };
  follow();
  system.addEventListener('change', follow);
  byId('theme').addEventListener('click', () => {
    const other = dataset.theme === 'dark' ? 'light' : 'dark';
    if (other === systemTheme()) localStorage.removeItem(THEME_KEY);
    else localStorage.setItem(THEME_KEY, other);
    follow();
  });
}

/** Refreshes a panel for ever, except while the tab is hidden. */
async function keepFresh(refresh: () => Promise<void>, seconds: number): Promise<never> {
  for (;;) {
    if (document.hidden)
      await new Promise((shown) => document.addEventListener('visibilitychange', shown, { once: true }));
    await refresh().catch(() => refresh === refreshStatus && showHealth('bad', 'Unreachable'));
    await new Promise((due) => setTimeout(due, seconds * 1000));
  }
}

setUpTheme();
// A link with a token may be opened in a tab that already shows this page.
addEventListener('hashchange', () => location.hash.startsWith('#token=') && location.reload());
await attempt(async () => {
  const { user } = await logIn();
  // A fresh page keeps nothing of what the last person saw.
  addEventListener('logged-out', () => location.reload(), { once: true });
  byId('log-out').title = `Logged in as ${user}`;
  byId('log-out').addEventListener('click', () => attempt(() => ask('logOut', {}).then(() => location.reload())));
  byId('app').hidden = false;
  for (const [refresh, seconds] of PANELS) void keepFresh(refresh, seconds);
  if (addressMap) void keepFresh(addressMap.refreshMap, 5);
});
