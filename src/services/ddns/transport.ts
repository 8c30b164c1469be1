import { createSocket } from 'node:dgram';
import { connect, isIPv6 } from 'node:net';
import { errorCode } from '../../linux/errors.js';
import { type Bytes, readUint16, uint16 } from '../../wire/bytes.js';
import { isResponseTo, isTruncated } from './message.js';

/** RFC 1035 section 4.2.1. */
const MAX_UDP_SIZE = 512;
export const TIMED_OUT = 'timed out';
const ERROR_TEXTS: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset',
  ENETUNREACH: 'network unreachable',
  EHOSTUNREACH: 'host unreachable',
  EADDRNOTAVAIL: 'address not available',
};

export interface Attempt {
  readonly request: Bytes;
  readonly server: string;
  readonly port: number;
  readonly localAddress: string | undefined;
  readonly patienceMs: number;
  readonly signal: AbortSignal;
  /** A reply that is not believed is dropped, and the wait goes on. */
  believes(reply: Bytes): boolean;
}

export type Delivery = { readonly reply: Bytes } | { readonly failure: string };

interface Listener {
  received(reply: Bytes): void;
  failed(error: unknown): void;
}

/** Sends the request, and returns how to close the socket. */
type Channel = (attempt: Attempt, listener: Listener) => () => void;

/** A socket for each request gives it a random port, and the kernel's word if the server is unreachable. */
const overUdp: Channel = ({ request, server, port, localAddress }, { received, failed }) => {
  const socket = createSocket(isIPv6(server) ? 'udp6' : 'udp4');
  socket.on('error', failed);
  socket.on('message', (data) => received(data.toString('latin1')));
  socket.on('connect', () => socket.send(Buffer.from(request, 'latin1'), (error) => error && failed(error)));
  socket.bind(0, localAddress, () => socket.connect(port, server));
  return () => socket.close();
};

const overTcp: Channel = ({ request, server, port, localAddress }, { received, failed }) => {
  const socket = connect({ host: server, port, ...(localAddress && { localAddress }) }).setEncoding('latin1');
  let stream: Bytes = '';
  socket.on('error', failed);
  socket.on('end', () => failed(new Error('end of file')));
  socket.on('data', (data: Bytes) => {
    stream += data;
    for (let end = 2 + readUint16(stream); end <= stream.length; end = 2 + readUint16(stream)) {
      received(stream.slice(2, end));
      stream = stream.slice(end);
    }
  });
  socket.write(uint16(request.length) + request, 'latin1');
  return () => socket.destroy();
};

const describe = (error: unknown): string =>
  ERROR_TEXTS[errorCode(error) ?? ''] ?? (error instanceof Error ? error.message : String(error));

function over(channel: Channel, attempt: Attempt): Promise<Delivery> {
  const { request, signal } = attempt;
  return new Promise((resolve) => {
    let isOpen = true;
    const finish = (delivery: Delivery): void => {
      if (!isOpen) return;
      isOpen = false;
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
      close();
      resolve(delivery);
    };
    const giveUp = (): void => finish({ failure: TIMED_OUT });
    const close = channel(attempt, {
      received(reply) {
        if (!isResponseTo(request, reply)) return;
        if ((channel === overUdp && isTruncated(reply)) || attempt.believes(reply)) finish({ reply });
      },
      failed: (error) => finish({ failure: describe(error) }),
    });
    const timer = setTimeout(giveUp, attempt.patienceMs);
    signal.addEventListener('abort', giveUp);
  });
}

/** One try at one server. Rejects only if the signal has been given. */
export async function deliver(attempt: Attempt): Promise<Delivery> {
  const { signal } = attempt;
  signal.throwIfAborted();
  let delivery = attempt.request.length <= MAX_UDP_SIZE ? await over(overUdp, attempt) : undefined;
  if (!delivery || ('reply' in delivery && isTruncated(delivery.reply))) {
    signal.throwIfAborted();
    delivery = await over(overTcp, attempt);
  }
  signal.throwIfAborted();
  return delivery;
}
