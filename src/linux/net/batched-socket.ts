import type { Bytes } from '../../wire/bytes.js';
import { onReadable, type SystemError, type Watch } from '../libc.js';
import { MessageBatch } from './message-batch.js';
import { close, enlargeBuffers, isHalfFull } from './sockets.js';

const BATCH = 64;
const BUFFER_BYTES = 8 << 20;

export interface DatagramOf<IpAddress> {
  /** Empty if it was too long to read. */
  readonly data: Bytes;
  readonly source: IpAddress;
  readonly sourcePort: number;
  readonly destination: IpAddress;
  readonly interfaceIndex: number;
}

export interface DatagramHandlerOf<IpAddress> {
  datagram(datagram: DatagramOf<IpAddress>, isOverloaded: boolean): void;
  endOfBatch(): void;
}

/** A UDP socket that reads and writes in batches, and tells where each datagram came in. */
export abstract class BatchedSocket<IpAddress> {
  onSendError: (error: SystemError, to: IpAddress) => void = () => {};
  /** Must flush, since no slot is left. */
  onFull: () => void = () => this.flush();
  protected readonly incoming: MessageBatch;
  protected readonly outgoing: MessageBatch;
  protected queued = 0;
  private watch: Watch | undefined;

  constructor(
    private readonly fd: number,
    slotBytes: number,
    nameLength: number,
  ) {
    this.incoming = new MessageBatch(BATCH, slotBytes, nameLength);
    this.outgoing = new MessageBatch(BATCH, slotBytes, nameLength);
    enlargeBuffers(fd, BUFFER_BYTES);
  }

  /** One batch for each turn of the event loop, so that a flood cannot starve syncs and timers. */
  listen(handler: DatagramHandlerOf<IpAddress>): void {
    const { incoming, fd } = this;
    this.watch = onReadable(fd, () => {
      const count = incoming.receive(fd);
      const isOverloaded = count === BATCH && isHalfFull(fd);
      for (let index = 0; index < count; index++) {
        const start = index * incoming.slotSize;
        const data = incoming.data.toString('latin1', start, start + incoming.receivedLength(index));
        handler.datagram(this.received(index, data), isOverloaded);
      }
      handler.endOfBatch();
    });
  }

  /** Where to write the next datagram, before it is queued. */
  get nextSlot(): Buffer {
    return this.outgoing.slots[this.queued] as Buffer;
  }

  flush(): void {
    const { queued } = this;
    this.queued = 0;
    this.outgoing.send(this.fd, queued, (error, index) => this.onSendError(error, this.recipient(index)));
  }

  stopListening(): void {
    this.watch?.close();
    this.watch = undefined;
  }

  close(): void {
    this.stopListening();
    close(this.fd);
  }

  /** Moves on from a slot that has been filled and addressed. */
  protected advance(): void {
    if (++this.queued === BATCH) this.onFull();
  }

  protected abstract received(index: number, data: Bytes): DatagramOf<IpAddress>;

  protected abstract recipient(index: number): IpAddress;
}
