import type { FunctionComponent } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { Session } from '../inspect/shapes.js';
import { Header } from './header.js';
import { useAnswer } from './lib/api.js';
import { followClock } from './lib/format.js';
import { linkTo, type Query, useRoute } from './lib/route.js';
import { SiteContext } from './lib/site.js';
import { AlertsPage } from './pages/alerts.js';
import { DevicePage } from './pages/device.js';
import { EventsPage } from './pages/events.js';
import { ExplainPage } from './pages/explain.js';
import { HistoryPage } from './pages/history.js';
import { HostsPage } from './pages/hosts.js';
import { LeasesPage } from './pages/leases.js';
import { OverviewPage } from './pages/overview.js';
import { PoolPage } from './pages/pool.js';
import { PoolsPage } from './pages/pools.js';
import { SearchPage } from './pages/search.js';
import { ServerPage } from './pages/server.js';
import { Banners } from './parts/alerts.js';
import { Empty, Heading, Notice } from './parts/basics.js';

const PAGES = new Map<string, FunctionComponent<{ query: Query }>>([
  ['', OverviewPage],
  ['leases', LeasesPage],
  ['hosts', HostsPage],
  ['pools', PoolsPage],
  ['pool', PoolPage],
  ['history', HistoryPage],
  ['events', EventsPage],
  ['explain', ExplainPage],
  ['alerts', AlertsPage],
  ['server', ServerPage],
  ['search', SearchPage],
  ['device', DevicePage],
]);

const NoSuchPage = () => (
  <>
    <Heading title="No such page" />
    <Empty>
      <a href={linkTo('')}>Go to the overview.</a>
    </Empty>
  </>
);

export function App({ session }: { session: Session }) {
  const { page, query } = useRoute();
  const asked = useAnswer('status', {}, 2);
  const alerts = useAnswer('alerts', { limit: 3 }, 2).answer;
  const status = asked.answer;
  useLayoutEffect(() => status && followClock(status.now), [status]);

  // Another search, device or pool is a new page. Another filter or order is not.
  const view = page === 'search' || page === 'device' ? linkTo(page, query) : `${page} ${query.range}`;
  const main = useRef<HTMLElement>(null);
  const lastView = useRef(view);
  useLayoutEffect(() => {
    if (lastView.current === view) return;
    lastView.current = view;
    scrollTo(0, 0);
    main.current?.focus({ preventScroll: true });
  }, [view]);

  const Page = PAGES.get(page) ?? NoSuchPage;
  return (
    <>
      <Header
        session={session}
        status={asked}
        tab={page === 'pool' ? 'pools' : page}
        words={page === 'search' ? query.q : undefined}
      />
      <Banners alerts={page === 'alerts' ? undefined : alerts} status={asked} />
      <main ref={main} class="page" tabIndex={-1}>
        {!status && (asked.error ? <Notice tone="bad">{asked.error}</Notice> : <Empty>Loading…</Empty>)}
        {status && (
          <SiteContext.Provider value={{ status, mayChange: session.role === 'operator' }}>
            <Page key={view} query={query} />
          </SiteContext.Provider>
        )}
      </main>
    </>
  );
}
