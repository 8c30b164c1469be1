import type { Family } from '../../../engine/family.js';
import type { Inspector, Sender, Subject, View } from '../../../inspect/inspector.js';
import { type Paging, pagingFrom } from '../../../inspect/paging.js';
import { type EventFilter, type EventRecord, matchingEvents } from '../../../inspect/search/events.js';
import { networkAt } from '../../../inspect/search/networks.js';
import { portText, switchText } from '../../../inspect/search/ports.js';
import type { Event, Page } from '../../../inspect/shapes.js';
import { isoTime, Refusal, readable } from '../../../inspect/text.js';
import { colonHex, utf8Bytes } from '../../../wire/bytes.js';

const KEPT = 1000;
const KEPT_PER_SECOND = 100;
const STREAMED_PER_SECOND = 1000;
const MAX_WATCHERS = 16;
const MAX_UNREAD_BYTES = 256 * 1024;
const IDLE_SECONDS = 15;

/** Takes events up to a rate, so that watching a busy server does not slow it down. */
interface Listener {
  allowance: number;
  skipped: number;
}

interface Watcher extends Listener {
  readonly filter: EventFilter;
  readonly stream: ReadableStreamDefaultController<Uint8Array>;
  isAuthorized(): boolean;
  /** Written in one piece, once for each turn of the event loop. */
  unsent: string;
}

/** The server's decisions: the recent ones, and streams of new ones. */
export class Events<F extends Family> {
  /** The oldest first. */
  readonly recent: EventRecord[] = [];
  private readonly recorder: Listener = { allowance: KEPT_PER_SECOND, skipped: 0 };
  private readonly timer = setInterval(() => this.nextSecond(), 1000).unref();
  private watchers: Watcher[] = [];
  private lastId = 0;
  private seconds = 0;

  constructor(
    private readonly inspector: Inspector<F>,
    private readonly view: View<F>,
  ) {}

  /** On the packet path. */
  decided(decision: F['decision'], request: F['request'] | undefined, why?: string): void {
    const { recorder } = this;
    const isRecorded = recorder.allowance > 0 || why !== undefined;
    this.lastId++;
    if (!isRecorded) recorder.skipped++;
    if (!isRecorded && this.watchers.length === 0) return;
    const subject = this.inspector.subjectOf(decision, request);
    let made: EventRecord | undefined;
    const record = (): EventRecord => {
      made ??= this.describe(decision, request, subject, why);
      return made;
    };
    if (isRecorded && this.recent.push({ ...record(), event: take(recorder, record().event) }) > KEPT)
      this.recent.shift();
    for (const watcher of this.watchers) {
      if (!watcher.filter.wants(decision.reason, subject, record)) continue;
      if (watcher.allowance > 0 && (watcher.stream.desiredSize ?? 0) > 0)
        this.send(watcher, `data: ${JSON.stringify(take(watcher, watcher.filter.show(record())))}\n\n`);
      else watcher.skipped++;
    }
  }

  /** Without a cursor, the latest. */
  page(filter: EventFilter, query: Paging): Page<Event> {
    const { limit, cursor } = pagingFrom(query);
    const matching = matchingEvents(this.recent, filter);
    const later =
      query.cursor === undefined ? matching.slice(-limit) : matching.filter(({ event }) => event.id > Number(cursor));
    const items = later.slice(0, limit).map(filter.show);
    return { items, total: matching.length, next: later.length > limit ? String(items.at(-1)?.id) : null };
  }

  /** Server-sent events, until the reader goes or is logged out. */
  stream(filter: EventFilter, isAuthorized: () => boolean): ReadableStream<Uint8Array> {
    if (this.watchers.length >= MAX_WATCHERS) throw new Refusal(`${MAX_WATCHERS} are watching already.`, 503);
    let watcher: Watcher;
    return new ReadableStream<Uint8Array>(
      {
        start: (stream) => {
          watcher = { filter, stream, isAuthorized, allowance: STREAMED_PER_SECOND, skipped: 0, unsent: '' };
          this.watchers.push(watcher);
          this.send(watcher, ': watching\n\n');
        },
        cancel: () => this.forget(watcher),
      },
      new ByteLengthQueuingStrategy({ highWaterMark: MAX_UNREAD_BYTES }),
    );
  }

  close(): void {
    clearInterval(this.timer);
  }

  private forget(watcher: Watcher): void {
    this.watchers = this.watchers.filter((other) => other !== watcher);
  }

  private send(watcher: Watcher, text: string): void {
    if (watcher.unsent === '') {
      setImmediate(() => {
        if (this.watchers.includes(watcher)) watcher.stream.enqueue(Buffer.from(watcher.unsent));
        watcher.unsent = '';
      });
    }
    watcher.unsent += text;
  }

  private nextSecond(): void {
    const isKeepAliveDue = ++this.seconds % IDLE_SECONDS === 0;
    this.recorder.allowance = KEPT_PER_SECOND;
    for (const watcher of this.watchers) {
      watcher.allowance = STREAMED_PER_SECOND;
      if (!watcher.isAuthorized()) {
        this.forget(watcher);
        watcher.stream.close();
      } else if (isKeepAliveDue && (watcher.stream.desiredSize ?? 0) > 0) this.send(watcher, ':\n\n');
    }
  }

  private describe(
    decision: F['decision'],
    request: F['request'] | undefined,
    subject: Subject,
    why?: string,
  ): EventRecord {
    const { inspector, view } = this;
    const {
      question,
      network: link,
      ...sent
    } = (request && inspector.senderOf(decision, request)) ?? ({} as Partial<Sender>);
    const network = (request ? link : networkAt(view.context.policy, subject.spans[0]?.first))?.name;
    const event: Event = {
      id: this.lastId,
      time: isoTime(view.now()),
      reason: decision.reason,
      why: why ?? inspector.vocabulary.reasons[decision.reason] ?? '',
      ...inspector.showDecision(decision, request),
      mac: colonHex(subject.mac) || null,
      ...(inspector.ipVersion === 6 && { duid: colonHex(subject.duid) || null }),
      skipped: 0,
      network: readable(network ?? '') || null,
      port: portText(sent.circuitId ?? '') || null,
      switch: switchText(sent.remoteId ?? '') || null,
      vendorClass: readable(sent.vendorClass ?? '') || null,
    };
    const message = `${[event.request, event.reply, event.reason].filter(Boolean).join(' ')}: ${event.why}`;
    const words = { name: utf8Bytes(event.hostname ?? ''), relay: event.via ?? '', message: utf8Bytes(message) };
    return { event, facts: { ...subject, ...sent, ...words, network }, question };
  }
}

function take(listener: Listener, event: Event): Event {
  const { skipped } = listener;
  listener.allowance--;
  listener.skipped = 0;
  return skipped > 0 ? { ...event, skipped } : event;
}
