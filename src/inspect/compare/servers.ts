import type { Bytes } from '../../wire/bytes.js';
import type { Datagram } from '../capture/datagrams.js';

/** What systems start with. Any other value has passed a router. */
const FIRST_HOP_LIMITS = [64, 128, 255];
const THIS_MACHINE = 'this machine';
/** Forged senders must not fill memory. */
const MAX_SENDERS = 256;
const MAX_DETAILS = 4096;
/** A machine that sends replies itself is nearly always the one that was meant. */
const THIS_MACHINE_BONUS = 1e12;
const ENOUGH_REPLIES = 500;

interface Sender<Link> {
  readonly name: string;
  readonly addresses: Set<Bytes>;
  /** Where it has answered requests, with the links that those replies show. */
  readonly segments: Map<string, Set<Link>>;
  replies: number;
  likeness: number;
  /** Whether the administrator's addresses name it, if they can tell. */
  isNamed: boolean | undefined;
}

/** A server uses several addresses, so it goes by its hardware address unless a router stands between. */
export function senderOf({ hopLimit, isOutgoing, sender, source }: Datagram, isNamed: boolean | undefined): string {
  // One machine may run a second server, such as libvirt's.
  if (isNamed === false || !FIRST_HOP_LIMITS.includes(hopLimit)) return `address ${source}`;
  if (isOutgoing) return THIS_MACHINE;
  return sender ? `hardware ${sender}` : `address ${source}`;
}

const weight = ({ name, likeness }: Sender<unknown>): number =>
  likeness + (name === THIS_MACHINE && likeness >= 0 ? THIS_MACHINE_BONUS : 0);

const share = <Key>(a: Iterable<Key>, b: { has(key: Key): boolean }): boolean => [...a].some((key) => b.has(key));

/** Tells the replies of the server that is being compared from those of other servers. */
export class Servers<Link> {
  private readonly senders = new Map<string, Sender<Link>>();
  private readonly own: Sender<Link>[] = [];
  private replies = 0;
  private hasNews = false;

  /** Whether more traffic is unlikely to change the choice. */
  get isSettled(): boolean {
    if (this.own.length > 0 || this.replies >= ENOUGH_REPLIES) return true;
    return [...this.senders.values()].some((each) => each.isNamed ?? (each.name === THIS_MACHINE && each.likeness > 0));
  }

  get isKnown(): boolean {
    return this.own.length > 0;
  }

  get isThisMachine(): boolean {
    return this.isOwn(THIS_MACHINE);
  }

  get ownAddresses(): Bytes[] {
    return [...new Set(this.own.flatMap(({ addresses }) => [...addresses]))];
  }

  get others(): { address: Bytes; replies: number }[] {
    return [...this.senders.values()]
      .filter((sender) => !this.own.includes(sender))
      .map(({ addresses: [address = ''], replies }) => ({ address, replies }));
  }

  noteReply(name: string, source: Bytes, isNamed: boolean | undefined): void {
    if (!this.senders.has(name) && this.senders.size < MAX_SENDERS)
      this.senders.set(name, { name, addresses: new Set(), segments: new Map(), replies: 0, likeness: 0, isNamed });
    const sender = this.senders.get(name);
    if (!sender) return;
    this.replies++;
    sender.replies++;
    sender.isNamed ||= isNamed ?? sender.isNamed;
    this.hasNews ||= !this.own.includes(sender);
    this.noteAddress(name, source);
  }

  noteLikeness(name: string, likeness: number): void {
    const sender = this.senders.get(name);
    if (sender) sender.likeness += likeness;
  }

  noteAddress(name: string, address: Bytes): void {
    const addresses = this.senders.get(name)?.addresses;
    if (addresses && addresses.size < MAX_DETAILS) addresses.add(address);
  }

  noteLinks(name: string, segment: string, links: readonly Link[]): void {
    const segments = this.senders.get(name)?.segments;
    if (segments && !segments.has(segment) && segments.size < MAX_DETAILS) segments.set(segment, new Set());
    for (const link of links) segments?.get(segment)?.add(link);
  }

  /** Takes the likeliest sender, and then those that are the same server on another interface or route. */
  choose(): void {
    if (!this.hasNews) return;
    this.hasNews = false;
    const { own } = this;
    const ranked = [...this.senders.values()]
      .filter((sender) => sender.isNamed !== false && !own.includes(sender))
      .sort(
        (a, b) => Number(b.isNamed ?? 0) - Number(a.isNamed ?? 0) || weight(b) - weight(a) || b.replies - a.replies,
      );
    for (const sender of ranked) {
      const isElsewhere =
        sender.likeness > 0 &&
        sender.segments.size > 0 &&
        !this.isThisMachine &&
        !own.some(({ segments }) => share(sender.segments.keys(), segments));
      const hasOwnAddress = own.some(({ addresses }) => share(sender.addresses, addresses));
      if (own.length === 0 || sender.isNamed || isElsewhere || hasOwnAddress) own.push(sender);
    }
  }

  isOwn(name: string): boolean {
    return this.own.some((sender) => sender.name === name);
  }

  hasAddress(address: Bytes): boolean {
    return this.own.some(({ addresses }) => addresses.has(address));
  }

  /** Undefined if the server has answered nothing there. */
  linksOn(segment: string): Link[] | undefined {
    const known = this.own.flatMap(({ segments }) => segments.get(segment) ?? []);
    return known.length > 0 ? known.flatMap((links) => [...links]) : undefined;
  }
}
