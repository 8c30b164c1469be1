import { createSocket, type RemoteInfo, type Socket, type SocketType } from 'node:dgram';
import { once } from 'node:events';
import { describeSocketError } from '../../../services/admin/control-socket.js';
import type { Bytes } from '../../../wire/bytes.js';
import { Failure } from '../command.js';

// The UDP side of a probe, for either protocol.

export interface Answer<Message> {
  readonly from: string;
  readonly milliseconds: number;
  readonly message: Message;
}

const MAX_ANSWERS = 64;

export async function ready(socket: Socket, event: string): Promise<Socket> {
  try {
    await once(socket, event);
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** The address that this machine would send from. Connecting a UDP socket sends nothing. */
export async function addressTowards(type: SocketType, server: string, port: number): Promise<string> {
  const socket = createSocket(type);
  socket.connect(port, server);
  await ready(socket, 'connect').catch((error: unknown) => {
    throw new Failure(`Can't reach ${server}: ${describeSocketError(error)}.`);
  });
  const { address } = socket.address();
  socket.close();
  return address;
}

/** Sends once, and collects what `read` takes for an answer, until the time is up or there are enough. */
export function exchange<Message>(
  socket: Socket,
  request: Bytes,
  to: { address: string; port: number },
  read: (data: Bytes) => Message | undefined,
  timeoutMs: number,
  enough = MAX_ANSWERS,
): Promise<Answer<Message>[]> {
  const answers: Answer<Message>[] = [];
  const start = performance.now();
  return new Promise((resolve, reject) => {
    const finish = (error?: Error | null): void => {
      clearTimeout(timer);
      socket.off('message', onMessage);
      if (error) reject(new Failure(`Can't send to ${to.address}: ${describeSocketError(error)}.`));
      else resolve(answers);
    };
    const onMessage = (data: Buffer, { address }: RemoteInfo): void => {
      const message = read(data.toString('latin1'));
      if (message && answers.push({ from: address, milliseconds: performance.now() - start, message }) === enough)
        finish();
    };
    const timer = setTimeout(finish, timeoutMs);
    socket.on('message', onMessage);
    socket.send(Buffer.from(request, 'latin1'), to.port, to.address, (error) => error && finish(error));
  });
}
