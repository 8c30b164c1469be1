import { readFileSync } from 'node:fs';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import type { Family } from '../../engine/family.js';
import { leaseCsv } from '../../inspect/csv.js';
import type { Inspector } from '../../inspect/inspector.js';
import { MAX_LIMIT, mapInSteps } from '../../inspect/paging.js';
import { eventFilterFrom } from '../../inspect/search/events.js';
import { explanationFor } from '../../inspect/secrets.js';
import { isoTime, Refusal } from '../../inspect/text.js';
import type { IpVersion } from '../../language/option-registry.js';
import type { DaemonHandle } from '../service.js';
import { inTurn } from '../turns.js';
import { viewOf } from '../view.js';
import { alertsOf, problemOf, release, setPartnerDown, showReload, statusOf } from './actions.js';
import { Events } from './activity/events.js';
import { Metrics } from './activity/metrics.js';
import { RateHistory } from './activity/rates.js';
import { openApiDocument } from './api/openapi.js';
import type { Takes } from './api/operations.js';
import { type App, addRoutes, type Handlers, newApp } from './api/router.js';
import { API, IP_VERSION_HEADER } from './api/routes.js';
import { historyHandlers } from './history-handlers.js';
import { inspect, type Readers, readersOf } from './readers.js';
import { Reservations, reservationHandlers } from './reservations.js';

const { version: VERSION } = JSON.parse(readFileSync(new URL('../../../package.json', import.meta.url), 'utf8')) as {
  version: string;
};
/** Anybody may ask for the metrics, so scrapes get at most a twentieth of the serving thread's time. */
const METRICS_REST_FACTOR = 20;

export const listenerOf = (app: App): RequestListener =>
  getRequestListener(app.fetch, { overrideGlobalObjects: false, hostname: 'localhost' });

/** The API of one daemon, which is the same on the control socket and on HTTP. */
export class AdminApi<F extends Family> {
  readonly events: Events<F>;
  readonly metrics: Metrics<F>;
  private readonly rates: RateHistory;
  private readonly reservations: Reservations<F>;
  private local: Server | undefined;
  private scraping: Promise<string> | undefined;
  private openApi: object | undefined;
  private restUntil = 0;

  constructor(
    private readonly daemon: DaemonHandle<F>,
    readonly inspector: Inspector<F>,
  ) {
    this.events = new Events(inspector, viewOf(daemon));
    this.metrics = new Metrics(daemon, inspector, VERSION);
    this.reservations = new Reservations(daemon, inspector);
    this.rates = new RateHistory(daemon.core, inspector.vocabulary);
  }

  /** `guard` adds what comes before the shared routes, and must set the caller. */
  app(guard: (app: App) => void): App {
    const app = newApp((text) => this.daemon.core.log('error', text));
    guard(app);
    app.get('/healthz', (call) => {
      const problem = problemOf(this.daemon);
      return call.text(`${problem ?? 'ok'}\n`, problem ? 503 : 200);
    });
    app.get('/metrics', async (call) =>
      call.body(await this.scrape(), 200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' }),
    );
    app.get(`${API}/openapi.json`, (call) => {
      this.openApi ??= openApiDocument(VERSION, this.inspector.ipVersion);
      return call.json(this.openApi);
    });
    addRoutes(app, this.handlers());
    return app;
  }

  /** Whoever can open the control socket may do anything. */
  serveLocal(connection: Socket): void {
    this.local ??= createServer(
      listenerOf(
        this.app((app) =>
          app.use((call, next) => {
            const { ipVersion } = this.inspector;
            if (Number(call.req.header(IP_VERSION_HEADER) ?? ipVersion) !== ipVersion)
              throw new Refusal(`This daemon serves DHCPv${ipVersion}: ${ipVersion === 6 ? 'add' : 'leave out'} -6.`);
            call.set('caller', { name: 'the control socket', role: 'operator', isValid: () => true });
            return next();
          }),
        ),
      ),
    );
    this.local.emit('connection', connection);
    connection.resume();
  }

  close(): void {
    this.events.close();
    this.rates.close();
  }

  private scrape(): Promise<string> {
    this.scraping ??= new Promise((rested) => setTimeout(rested, Math.max(0, this.restUntil - performance.now()))).then(
      () => {
        const start = performance.now();
        this.scraping = undefined;
        const text = this.metrics.text();
        this.restUntil = start + Math.min((performance.now() - start) * METRICS_REST_FACTOR, 1000);
        return text;
      },
    );
    return this.scraping;
  }

  private handlers(): Handlers {
    const { daemon, inspector, events, rates } = this;
    const readers = readersOf(inspector, viewOf(daemon), () => ({ events: events.recent, history: daemon.history() }));
    const filterFrom = (search: Takes<'eventStream'>) =>
      inspect(viewOf(daemon), (view) => eventFilterFrom(inspector, view, search));
    return {
      ...readers,
      ...historyHandlers(daemon, readers),
      ...reservationHandlers(this.reservations, readers),
      explain: async (question, call) => explanationFor(call.var.caller.role, await readers.explain(question)),
      device: async (query, call) => {
        const device = await readers.device(query);
        return {
          ...device,
          explanation: device.explanation && explanationFor(call.var.caller.role, device.explanation),
        };
      },
      status: () => statusOf(daemon, inspector, VERSION),
      leasesCsv: async (filter, call) =>
        call.body(await csvStream(readers, filter, inspector.ipVersion), 200, {
          'content-type': 'text/csv; charset=utf-8',
          'content-disposition': 'attachment; filename="leases.csv"',
        }),
      events: async (query) => events.page(await filterFrom(query), query),
      eventStream: async (search, call) => {
        const filter = await filterFrom(search);
        const headers = { 'content-type': 'text/event-stream' };
        // The body of a HEAD is never read, so nothing would end its stream.
        return call.req.method === 'HEAD'
          ? call.body(null, 200, headers)
          : call.body(events.stream(filter, call.var.caller.isValid), 200, headers);
      },
      rates: ({ after }) => {
        if (after !== undefined && Number.isNaN(Date.parse(after))) throw new Refusal(`${after} is not a time.`);
        return rates.since(after && isoTime(Math.max(0, Math.floor(Date.parse(after) / 1000))));
      },
      alerts: (paging) => alertsOf(daemon).report(paging),
      testAlert: (_nothing, call) => alertsOf(daemon).sendTest(call.var.caller.name),
      release: (values, call) => release(daemon, this, values, call.var.caller.name),
      partnerDown: ({ name }, call) => setPartnerDown(daemon, name, call.var.caller.name),
      reload: async (_nothing, call) => {
        daemon.core.log('info', `A reload was asked for by ${call.var.caller.name}.`);
        const reload = showReload(await daemon.reload());
        return reload.succeeded ? reload : call.json({ error: reload.summary, ...reload }, 422);
      },
    };
  }
}

/** A page at a time, as fast as it is read. The first is fetched at once, so that a bad filter gets its status. */
async function csvStream(
  readers: Readers,
  filter: Takes<'leasesCsv'>,
  ipVersion: IpVersion,
): Promise<ReadableStream<Uint8Array>> {
  const csv = leaseCsv(ipVersion);
  let page = await readers.leases({ ...filter, limit: MAX_LIMIT });
  return new ReadableStream({
    start: (stream) => stream.enqueue(Buffer.from(csv.header)),
    async pull(stream) {
      stream.enqueue(Buffer.from((await inTurn(mapInSteps(page.items, csv.row))).join('')));
      if (page.next === null) stream.close();
      else page = await readers.leases({ ...filter, limit: MAX_LIMIT, cursor: page.next });
    },
  });
}
