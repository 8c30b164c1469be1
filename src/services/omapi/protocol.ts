import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { type Bytes, readUint16, readUint32, uint16, uint32 } from '../../wire/bytes.js';
import { OmapiError } from './results.js';

export const Op = { open: 1, refresh: 2, update: 3, notify: 4, status: 5, delete: 6 } as const;

/** An empty value is the protocol's null. */
export type Values = ReadonlyMap<Bytes, Bytes>;

export interface OmapiMessage {
  readonly op: number;
  readonly handle: number;
  readonly id: number;
  /** The `id` of the message that this one answers. */
  readonly replyTo: number;
  /** What the message says of itself: the object's type, flags, a result. */
  readonly about: Values;
  readonly object: Values;
}

export interface ReceivedMessage extends OmapiMessage {
  /** The authenticator's handle, or 0 for an unsigned message. */
  readonly authenticator: number;
  readonly signedPart: Bytes;
  readonly signature: Bytes;
}

export interface Key {
  readonly hash: string;
  readonly secret: Bytes;
}

export interface Signer extends Key {
  readonly authenticator: number;
}

export const NO_VALUES: Values = new Map();
const MAX_MESSAGE_BYTES = 65_536;
const VERSION = 100;
const HEADER_BYTES = 24;

const buffer = (data: Bytes): Buffer => Buffer.from(data, 'latin1');

const sign = (data: Bytes, { hash, secret }: Key): Buffer =>
  createHmac(hash, buffer(secret)).update(buffer(data)).digest();

export function isSignedWith({ signedPart, signature }: ReceivedMessage, key: Key): boolean {
  const expected = sign(signedPart, key);
  return expected.length === signature.length && timingSafeEqual(expected, buffer(signature));
}

const encodeValues = (values: Values): Bytes =>
  [...values].map(([name, value]) => uint16(name.length) + name + uint32(value.length) + value).join('') + uint16(0);

/** The signature covers all but the authenticator's handle. */
export function encodeMessage({ op, handle, id, replyTo, about, object }: OmapiMessage, signer?: Signer): Buffer {
  const header = [signer ? createHash(signer.hash).digest().length : 0, op, handle, id, replyTo];
  const body = header.map(uint32).join('') + encodeValues(about) + encodeValues(object);
  return Buffer.concat([buffer(uint32(signer?.authenticator ?? 0) + body), ...(signer ? [sign(body, signer)] : [])]);
}

/** One end of an OMAPI connection. It reads no further ahead than the stream's own buffer. */
export class Channel {
  private readonly chunks: AsyncIterator<Buffer>;
  private pending: Bytes = '';
  /** How much of `pending` belongs to the message that is being read. */
  private offset = 0;
  private headerBytes = HEADER_BYTES;

  constructor(private readonly stream: Duplex) {
    // Errors come out of the reads and writes.
    stream.on('error', () => {});
    this.chunks = stream[Symbol.asyncIterator]();
  }

  async greet(): Promise<void> {
    await this.write(buffer(uint32(VERSION) + uint32(HEADER_BYTES)));
    const greeting = await this.take(8);
    if (readUint32(greeting) !== VERSION) throw new OmapiError('versionMismatch', 'the peer does not speak OMAPI');
    this.headerBytes = readUint32(greeting, 4);
    if (this.headerBytes < HEADER_BYTES) throw new OmapiError('protocolError', 'the header size is too small');
  }

  /** In one write, since some clients take a message with one read. */
  send(message: OmapiMessage, signer?: Signer): Promise<void> {
    return this.write(encodeMessage(message, signer));
  }

  async receive(): Promise<ReceivedMessage> {
    this.pending = this.pending.slice(this.offset);
    this.offset = 0;
    const header = await this.take(this.headerBytes);
    const field = (index: number): number => readUint32(header, 4 * index);
    const about = await this.takeValues();
    const object = await this.takeValues();
    const signedPart = this.pending.slice(4, this.offset);
    const signature = await this.take(field(1));
    const [op, handle, id, replyTo] = [field(2), field(3), field(4), field(5)];
    return { authenticator: field(0), op, handle, id, replyTo, about, object, signedPart, signature };
  }

  private async takeValues(): Promise<Values> {
    const values = new Map<Bytes, Bytes>();
    for (;;) {
      const name = await this.take(readUint16(await this.take(2)));
      if (name === '') return values;
      values.set(name, await this.take(readUint32(await this.take(4))));
    }
  }

  private async take(length: number): Promise<Bytes> {
    const end = this.offset + length;
    if (end > MAX_MESSAGE_BYTES)
      throw new OmapiError('protocolError', `a message is longer than ${MAX_MESSAGE_BYTES} bytes`);
    while (this.pending.length < end) {
      const chunk = await this.chunks.next().catch(() => undefined);
      if (!chunk || chunk.done) throw new OmapiError('connectionReset');
      this.pending += chunk.value.toString('latin1');
    }
    this.offset = end;
    return this.pending.slice(end - length, end);
  }

  private write(data: Buffer): Promise<void> {
    return new Promise((resolve, reject) =>
      this.stream.write(data, (error) => (error ? reject(new OmapiError('connectionReset')) : resolve())),
    );
  }
}
