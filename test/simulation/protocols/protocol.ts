import type { Family } from '../../../src/engine/family.js';
import type { DatagramHandler } from '../../../src/linux/net/udp-socket.js';
import type { Network, NetworkOptions, ProtocolModule } from '../../../src/server/protocol-module.js';
import type { Edit } from '../config-file.js';

/** An address or a delegated prefix. */
export interface Block<F extends Family> {
  readonly address: F['lease']['address'];
  readonly name: string;
  readonly first: bigint;
  readonly last: bigint;
}

export interface Question<F extends Family> {
  readonly kind: 'discover' | 'select' | 'renew' | 'rebind' | 'reboot' | 'release' | 'decline';
  readonly client: number;
  readonly xid: number;
  readonly blocks: readonly Block<F>[];
  /** The identifier of the server that offered or gave the blocks. */
  readonly server: string | undefined;
  readonly wantsLongLease: boolean;
}

export interface Answer<F extends Family> {
  readonly xid: number;
  readonly server: string;
  readonly isOffer: boolean;
  /** Without fixed addresses, which are not leased. */
  readonly leases: readonly (Block<F> & { readonly seconds: number })[];
  /** Whether it tells the client to stop using the block. */
  withdraws(block: Block<F>): boolean;
}

/** Where a server's sockets would be. */
export interface Port<F extends Family> {
  readonly index: number;
  handler: DatagramHandler | undefined;
  send(answer: Answer<F>, reply: F['decision']['reply']): void;
}

/** All that the simulation knows of DHCPv4 or DHCPv6. */
export interface SimulatedProtocol<F extends Family> {
  readonly module: ProtocolModule<F>;
  /** The first is the one that all servers start with. */
  readonly edits: readonly Edit[];
  /** `inPool` goes into each pool. */
  config(edit: Edit, inPool: string): string;
  /** Whether a server with this config would lease the block. */
  isInRanges(block: Block<F>, edit: Edit): boolean;
  openNetwork(port: Port<F>, options: NetworkOptions): Network<F>;
  datagram(question: Question<F>): object;
  isLeasedTo(lease: F['lease'], client: number, block: Block<F>): boolean;
}

/** Stands in for the sockets. */
export const transportTo = <F extends Family>(
  port: Port<F>,
  answerOf: (reply: F['decision']['reply']) => Answer<F>,
) => ({
  listen: (handler: DatagramHandler) => Object.assign(port, { handler }),
  stopListening: () => Object.assign(port, { handler: undefined }),
  send: (reply: F['decision']['reply']) => port.send(answerOf(reply), reply),
  flush() {},
});
