import type { Position } from '../../language/source.js';
import type { ClientClass, Host, Network } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Datagram } from '../capture/datagrams.js';

// In this folder, "theirs" is the running server's, and "ours" is what the engine decides.

/** A DHCP message in a capture. */
export interface Packet<Body> {
  readonly datagram: Datagram;
  readonly body: Body;
  readonly type: number;
  /** Undefined for a request. For a reply, the types of request that it can answer. */
  readonly answers: readonly number[] | undefined;
  readonly client: Bytes;
  /** The same in a request, its retransmissions and their replies, if they take the same relay. */
  readonly transaction: Bytes;
  /** What changes in a retransmission and is echoed by the reply, if the protocol has that. */
  readonly attempt: number;
}

/** A request, and the running server's answer if it gave one. */
export interface Visit<Body> {
  readonly request: Packet<Body>;
  readonly reply: Packet<Body> | undefined;
}

/** Why a request was not compared. */
export const EXCUSES = {
  'other-server': 'sent to another server',
  'other-link': 'on a link where the server was never seen to answer (--server names the link)',
  repeated: 'left unanswered, but answered when the client repeated it',
  'ping-check': 'left unanswered, probably because of a ping check',
  'cut-off': 'too near the end of the capture for the answer to be in it',
  'lost-packets': 'near packets that the capture lost',
  failover: "decided by the failover partner's share or leases, which a capture does not show",
  'unknown-lease': 'about a lease that the lease file does not show as it was then',
} as const;

export type Excuse = keyof typeof EXCUSES;

export interface Origin {
  /** The statement or declaration behind our answer. */
  readonly position: Position | undefined;
  readonly why: string | undefined;
}

export interface Difference {
  /** `answer` and `address` are about what the client gets. The others are details of the same grant. */
  readonly kind: 'answer' | 'address' | 'detail';
  /** What differs, in words that hold nothing of one client. */
  readonly subject: string;
  readonly theirs: string;
  readonly ours: string;
  /** The words of its row in docs/compatibility.md. */
  readonly deliberate?: string | undefined;
  origin(): Origin;
}

/** The declarations that a request has exercised. */
export interface Touched {
  readonly network: Network | undefined;
  readonly classes: readonly ClientClass[];
  readonly hosts: readonly Host[];
}

/** The engine's answer to a request under one set of assumptions. */
export interface Trial {
  readonly differences: readonly Difference[];
  readonly excuse?: Excuse | undefined;
  /** How long the answer would wait for a ping. */
  readonly pingSeconds: number;
  readonly touched: Touched;
  /** Brings the table to where the running server's answer has left its own. */
  follow(): void;
}

/** What it takes to compare one protocol. Addresses are bytes, as in a datagram. */
export interface Protocol<Body, Link, Lease> {
  /** Undefined for what no server reads or sends. */
  read(datagram: Datagram): Packet<Body> | undefined;
  formatAddress(address: Bytes): string;
  describe(request: Packet<Body>): { request: string; client: string; via: string | null };
  isToEveryServer(request: Packet<Body>): boolean;
  /** Above 0 if the reply looks like one from the server whose files are given, and below 0 if it does not. */
  likeness(reply: Packet<Body>, request: Packet<Body>): number;
  /** Whether an administrator's addresses name the sender. Undefined if they cannot tell. */
  isFrom(reply: Packet<Body>, addresses: readonly Bytes[]): boolean | undefined;
  /** The links that the request may have come in by, going by its reply. Equal links are the same object. */
  linksShownBy(request: Packet<Body>, reply: Packet<Body>): Link[];
  /** The link of an interface with these addresses, if the config declares it. */
  linkAt(addresses: readonly Bytes[]): Link | undefined;
  /** For a request that nothing else places. */
  everyLink(request: Packet<Body>): Link[];
  expire(now: number): void;
  decide(visit: Visit<Body>, link: Link, now: number): Trial;
  /** Sets of leases that the running server may have had, though the table does not. */
  suppositions(visit: Visit<Body>, link: Link, now: number): Iterable<readonly Lease[]>;
  /** Puts the leases, and returns the way back. */
  suppose(leases: readonly Lease[]): () => void;
  /** Takes over what a reply gives, whose request is not in the capture. */
  adopt(reply: Packet<Body>): void;
}

/** Lease times may be this far apart: the servers read their clocks at different moments. */
export const isSameDuration = (a: number, b: number): boolean => Math.abs(a - b) <= 2;
