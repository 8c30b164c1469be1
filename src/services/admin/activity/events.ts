import type { Family } from '../../../engine/family.js';
import { type Inspector, overlap, type Subject } from '../../../inspect/inspector.js';
import { pagingFrom } from '../../../inspect/paging.js';
import type { Event, Page } from '../../../inspect/shapes.js';
import { duidFrom, hardwareFrom, isoTime, Refusal, refuseFields } from '../../../inspect/text.js';
import { colonHex } from '../../../wire/bytes.js';
import type { Takes } from '../api/operations.js';

const KEPT = 1000;
const KEPT_PER_SECOND = 100;
const STREAMED_PER_SECOND = 1000;
const MAX_WATCHERS = 16;
const MAX_UNREAD_BYTES = 256 * 1024;
const IDLE_SECONDS = 15;

type Test = (reason: string, subject: Subject) => boolean;

/** Takes events up to a rate, so that watching a busy server does not slow it down. */
interface Listener {
  allowance: number;
  skipped: number;
}

interface Watcher extends Listener {
  readonly wants: Test;
  readonly stream: ReadableStreamDefaultController<Uint8Array>;
  isAuthorized(): boolean;
  /** Written in one piece, once for each turn of the event loop. */
  unsent: string;
}

function testFrom<F extends Family>(inspector: Inspector<F>, filter: Takes<'eventStream'>): Test {
  const { address, reason } = filter;
  const { reasons } = inspector.vocabulary;
  if (inspector.ipVersion === 4) refuseFields(filter, ['duid'], 6);
  const [mac, duid] = [filter.mac ? hardwareFrom(filter.mac) : '', filter.duid ? duidFrom(filter.duid) : ''];
  const span = address ? inspector.parseSpan(address.trim()) : undefined;
  if (address && !span) throw new Refusal(`${address} is not an address, a range or a subnet.`);
  if (reason && !Object.hasOwn(reasons, reason))
    throw new Refusal(`reason must be one of: ${Object.keys(reasons).join(', ')}.`);
  return (outcome, subject) =>
    (!reason || outcome === reason) &&
    subject.mac.includes(mac) &&
    subject.duid.includes(duid) &&
    (!span || subject.spans.some((each) => overlap(each, span)));
}

/** The server's decisions: the recent ones, and streams of new ones. */
export class Events<F extends Family> {
  private readonly recent: { event: Event; subject: Subject }[] = [];
  private readonly recorder: Listener = { allowance: KEPT_PER_SECOND, skipped: 0 };
  private readonly timer = setInterval(() => this.nextSecond(), 1000).unref();
  private watchers: Watcher[] = [];
  private lastId = 0;
  private seconds = 0;

  constructor(
    private readonly inspector: Inspector<F>,
    private readonly now: () => number,
  ) {}

  /** On the packet path. */
  decided(decision: F['decision'], request: F['request'] | undefined, why?: string): void {
    const { recorder } = this;
    const isRecorded = recorder.allowance > 0 || why !== undefined;
    this.lastId++;
    if (!isRecorded) recorder.skipped++;
    if (!isRecorded && this.watchers.length === 0) return;
    const subject = this.inspector.subjectOf(decision, request);
    let event: Event | undefined;
    if (isRecorded) {
      event = this.describe(decision, request, subject, why);
      if (this.recent.push({ subject, event: take(recorder, event) }) > KEPT) this.recent.shift();
    }
    for (const watcher of this.watchers) {
      if (!watcher.wants(decision.reason, subject)) continue;
      if (watcher.allowance > 0 && (watcher.stream.desiredSize ?? 0) > 0) {
        event ??= this.describe(decision, request, subject, why);
        this.send(watcher, `data: ${JSON.stringify(take(watcher, event))}\n\n`);
      } else watcher.skipped++;
    }
  }

  /** Without a cursor, the latest. */
  page(query: Takes<'events'>): Page<Event> {
    const { limit, cursor } = pagingFrom(query);
    const wants = testFrom(this.inspector, query);
    const matching = this.recent.filter(({ event, subject }) => wants(event.reason, subject)).map(({ event }) => event);
    const later =
      query.cursor === undefined ? matching.slice(-limit) : matching.filter(({ id }) => id > Number(cursor));
    const items = later.slice(0, limit);
    return { items, total: matching.length, next: later.length > limit ? String(items.at(-1)?.id) : null };
  }

  /** Server-sent events, until the reader goes or is logged out. */
  stream(filter: Takes<'eventStream'>, isAuthorized: () => boolean): ReadableStream<Uint8Array> {
    const wants = testFrom(this.inspector, filter);
    if (this.watchers.length >= MAX_WATCHERS) throw new Refusal(`${MAX_WATCHERS} are watching already.`, 503);
    let watcher: Watcher;
    return new ReadableStream<Uint8Array>(
      {
        start: (stream) => {
          watcher = { wants, stream, isAuthorized, allowance: STREAMED_PER_SECOND, skipped: 0, unsent: '' };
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

  private describe(decision: F['decision'], request: F['request'] | undefined, subject: Subject, why?: string): Event {
    const { inspector } = this;
    return {
      id: this.lastId,
      time: isoTime(this.now()),
      reason: decision.reason,
      why: why ?? inspector.vocabulary.reasons[decision.reason] ?? '',
      ...inspector.showDecision(decision, request),
      mac: colonHex(subject.mac) || null,
      ...(inspector.ipVersion === 6 && { duid: colonHex(subject.duid) || null }),
      skipped: 0,
    };
  }
}

function take(listener: Listener, event: Event): Event {
  const { skipped } = listener;
  listener.allowance--;
  listener.skipped = 0;
  return skipped > 0 ? { ...event, skipped } : event;
}
