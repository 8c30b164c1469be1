import { type Decision, REASONS, type Request } from '../../../dhcp4/decision.js';
import { type Message, messageTypeName } from '../../../dhcp4/packet/message.js';
import { rangeFrom } from '../../../inspect/dhcp4/addresses.js';
import type { Event, Page } from '../../../inspect/shapes.js';
import { hardwareFrom, isoTime, parseHardware, Refusal, readable } from '../../../inspect/text.js';
import { pagingFrom } from '../../../inspect/view.js';
import { type Address, formatAddress, parseAddress } from '../../../wire/address.js';
import { type Bytes, colonHex, readUint32, untilNul } from '../../../wire/bytes.js';
import { Code } from '../../../wire/option-codes.js';
import type { Takes } from '../api/operations.js';

const KEPT = 1000;
const KEPT_PER_SECOND = 100;
const STREAMED_PER_SECOND = 1000;
const MAX_WATCHERS = 16;
const MAX_UNREAD_BYTES = 256 * 1024;
const IDLE_SECONDS = 15;

type Test = (reason: string, hardware: Bytes, address: Address) => boolean;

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

function testFrom({ mac, address, reason }: Takes<'eventStream'>): Test {
  const octets = mac ? hardwareFrom(mac) : '';
  const range = address ? rangeFrom(address) : undefined;
  if (reason && !Object.hasOwn(REASONS, reason))
    throw new Refusal(`reason must be one of: ${Object.keys(REASONS).join(', ')}.`);
  return (outcome, hardware, about) =>
    (!reason || outcome === reason) &&
    hardware.includes(octets) &&
    (!range || (about >= range.first && about <= range.last));
}

const typeName = ({ options }: Message): string => messageTypeName(options.get(Code.messageType)?.charCodeAt(0) || 0);

function addressIn({ reply, changes }: Decision, request: Request | undefined): Address {
  const requested = request?.message.options.get(Code.requestedAddress);
  const named = requested?.length === 4 ? readUint32(requested) : request?.message.ciaddr;
  return reply?.message.yiaddr || named || (changes[0]?.lease.address ?? 0);
}

const hardwareIn = ({ changes }: Decision, request: Request | undefined): Bytes =>
  request?.message.chaddr ?? changes[0]?.previous.hardware.slice(1) ?? '';

/** The server's decisions: the recent ones, and streams of new ones. */
export class Events {
  private readonly recent: Event[] = [];
  private readonly recorder: Listener = { allowance: KEPT_PER_SECOND, skipped: 0 };
  private readonly timer = setInterval(() => this.nextSecond(), 1000).unref();
  private watchers: Watcher[] = [];
  private lastId = 0;
  private seconds = 0;

  constructor(private readonly now: () => number) {}

  /** On the packet path. */
  decided(decision: Decision, request: Request | undefined, why?: string): void {
    const { recorder } = this;
    let event: Event | undefined;
    this.lastId++;
    if (recorder.allowance > 0 || why !== undefined) {
      event = this.describe(decision, request, why);
      if (this.recent.push(take(recorder, event)) > KEPT) this.recent.shift();
    } else recorder.skipped++;
    for (const watcher of this.watchers) {
      if (!watcher.wants(decision.reason, hardwareIn(decision, request), addressIn(decision, request))) continue;
      if (watcher.allowance > 0 && (watcher.stream.desiredSize ?? 0) > 0) {
        event ??= this.describe(decision, request, why);
        this.send(watcher, `data: ${JSON.stringify(take(watcher, event))}\n\n`);
      } else watcher.skipped++;
    }
  }

  /** Without a cursor, the latest. */
  page(query: Takes<'events'>): Page<Event> {
    const { limit, cursor } = pagingFrom(query);
    const wants = testFrom(query);
    const isFiltered = query.mac || query.address || query.reason;
    const matching = isFiltered
      ? this.recent.filter(({ reason, mac, address }) =>
          wants(reason, parseHardware(mac ?? '') ?? '', parseAddress(address ?? '') ?? 0),
        )
      : this.recent;
    const later = query.cursor === undefined ? matching.slice(-limit) : matching.filter(({ id }) => id > cursor);
    const items = later.slice(0, limit);
    return { items, total: matching.length, next: later.length > limit ? String(items.at(-1)?.id) : null };
  }

  /** Server-sent events, until the reader goes or is logged out. */
  stream(filter: Takes<'eventStream'>, isAuthorized: () => boolean): ReadableStream<Uint8Array> {
    const wants = testFrom(filter);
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

  private describe(decision: Decision, request: Request | undefined, why: string | undefined): Event {
    const { reason, reply, changes } = decision;
    const address = addressIn(decision, request);
    const name = request?.message.options.get(Code.hostName) ?? changes[0]?.previous.hostname ?? '';
    return {
      id: this.lastId,
      time: isoTime(this.now()),
      request: request ? typeName(request.message) : null,
      reply: reply ? typeName(reply.message) : null,
      reason,
      why: why ?? REASONS[reason],
      address: address ? formatAddress(address) : null,
      mac: colonHex(hardwareIn(decision, request)) || null,
      hostname: readable(untilNul(name)) || null,
      via: request ? (request.message.giaddr ? formatAddress(request.message.giaddr) : request.link.name) : null,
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
