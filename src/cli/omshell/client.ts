import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { errorCode } from '../../linux/errors.js';
import { algorithmName } from '../../services/omapi/algorithms.js';
import {
  Channel,
  isSignedWith,
  type Key,
  NO_VALUES,
  type OmapiMessage,
  Op,
  type Signer,
} from '../../services/omapi/protocol.js';
import { OmapiError } from '../../services/omapi/results.js';
import { readUint32 } from '../../wire/bytes.js';

export type OmapiRequest = Pick<OmapiMessage, 'op'> & Partial<Pick<OmapiMessage, 'handle' | 'about' | 'object'>>;

const TIMEOUT_MS = 60_000;

/** A connection to an OMAPI server. Its methods reject with `OmapiError`. */
export class OmapiClient {
  private readonly channel: Channel;
  private signer: Signer | undefined;
  private lastId = randomInt(2 ** 30);

  private constructor(private readonly socket: Socket) {
    this.channel = new Channel(socket);
  }

  static async connect(host: string, port: number, key?: Key & { readonly name: string }): Promise<OmapiClient> {
    const client = new OmapiClient(connect({ host, port, family: 4, noDelay: true }));
    try {
      await client.withTimeout(async () => {
        // "no more" is what omshell says of a refused connection, and Foreman looks for it.
        await once(client.socket, 'connect').catch((error: unknown) => {
          throw new OmapiError(/^(ENOTFOUND|EAI_)/.test(errorCode(error) ?? '') ? 'hostUnknown' : 'noMore');
        });
        await client.channel.greet();
      });
      if (key) {
        const object = new Map(Object.entries({ name: key.name, algorithm: algorithmName(key.hash) }));
        const { handle } = await client.ask({ op: Op.open, about: new Map([['type', 'authenticator']]), object });
        client.signer = { ...key, authenticator: handle };
      }
      return client;
    } catch (error) {
      client.close();
      throw error;
    }
  }

  /** Resolves to the answer, unless that is a status other than success. */
  async ask(request: OmapiRequest): Promise<OmapiMessage> {
    const id = ++this.lastId;
    const answer = await this.withTimeout(async () => {
      await this.channel.send(
        { handle: 0, about: NO_VALUES, object: NO_VALUES, ...request, id, replyTo: 0 },
        this.signer,
      );
      return this.channel.receive();
    });
    // A server cannot sign its refusal of our signature. omshell hangs up on that, as on any forged answer.
    if (answer.replyTo !== id || (this.signer && !isSignedWith(answer, this.signer))) {
      this.close();
      throw new OmapiError('connectionReset');
    }
    // Asked to open an object by no key, ISC dhcpd answers with a blank one.
    if (request.op === Op.open && answer.op === Op.update && answer.object.size === 0)
      throw new OmapiError('invalidArgument');
    if (answer.op === Op.update) return answer;
    const result = answer.about.get('result');
    if (answer.op !== Op.status || result?.length !== 4) throw new OmapiError('unexpected');
    if (readUint32(result) !== 0) throw new OmapiError(readUint32(result));
    return answer;
  }

  close(): void {
    this.socket.destroy();
  }

  private withTimeout<Result>(step: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        reject(new OmapiError('timedOut'));
        this.close();
      }, TIMEOUT_MS);
      step()
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }
}
