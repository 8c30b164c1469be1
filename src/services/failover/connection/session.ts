import type { Address } from '../../../wire/address.js';
import type { Bytes } from '../../../wire/bytes.js';
import type { LocalServer, PeerSocket } from '../relationship-context.js';
import { VENDOR } from './handshake.js';
import { encodeMessage, type Message } from './messages.js';

const DEFAULT_RECEIVE_TIMER = 20;
const MAX_WINDOW = 4096;
/** A partner that keeps to `max-unacked-updates` never causes this much. */
const MAX_HELD_BYTES = 32 << 20;

/** An open connection to the partner. Messages leave in order, each only once what it tells of is stored. */
export class Session {
  /** How many updates may await their acknowledgement. */
  readonly window: number;
  readonly partnerIsDhcpdTs: boolean;
  heardAt: number;
  private sentAt: number;
  private readonly contactSeconds: number;
  private lastXid = 0;
  private data: Bytes = '';
  private addresses: Address[] = [];
  private readonly held: { readonly data: Bytes; isStored: boolean }[] = [];
  private heldBytes = 0;
  private isClosed = false;

  constructor(
    readonly socket: PeerSocket,
    { parts: [{ maxUnacked, receiveTimer, vendor }] }: Message,
    private readonly local: LocalServer,
    now: number,
  ) {
    this.window = Math.min(maxUnacked || 1, MAX_WINDOW);
    this.partnerIsDhcpdTs = vendor === VENDOR;
    this.contactSeconds = Math.max(1, Math.floor((receiveTimer || DEFAULT_RECEIVE_TIMER) / 3));
    this.heardAt = now;
    this.sentAt = now;
  }

  get isOverfull(): boolean {
    return this.heldBytes + this.data.length > MAX_HELD_BYTES;
  }

  isContactDue(now: number): boolean {
    return Math.abs(now - this.sentAt) >= this.contactSeconds;
  }

  /** Returns the transaction id, which an answer takes from its request. */
  post(type: number, now: number, payload: Bytes = '', xid = this.nextXid()): number {
    if (this.data === '') this.local.wake();
    this.data += encodeMessage(type, now, xid, payload);
    this.sentAt = now;
    return xid;
  }

  /** Holds back what has been posted since the last flush, and all after it, until this lease is stored. */
  awaitLease(address: Address): void {
    this.addresses.push(address);
  }

  flush(): void {
    if (this.data === '') return;
    const { held, addresses } = this;
    const batch = { data: this.data, isStored: false };
    held.push(batch);
    this.heldBytes += batch.data.length;
    this.data = '';
    this.addresses = [];
    this.local.whenStored(addresses, () => {
      batch.isStored = true;
      let data = '';
      while (held[0]?.isStored) data += held.shift()?.data;
      this.heldBytes -= data.length;
      if (data !== '' && !this.isClosed) this.socket.send(data);
    });
  }

  close(): void {
    this.isClosed = true;
    this.socket.close();
  }

  private nextXid(): number {
    this.lastXid = (this.lastXid % 0xffffffff) + 1;
    return this.lastXid;
  }
}
