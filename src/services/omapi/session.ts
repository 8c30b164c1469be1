import type { Socket } from 'node:net';
import type { Family } from '../../engine/family.js';
import type { KeyDeclaration } from '../../language/syntax.js';
import { findKey } from '../../policy/compile/declare.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Core } from '../service.js';
import { algorithmName, hashOf } from './algorithms.js';
import { type Answer, NO_MATCH, type Objects, status } from './objects.js';
import { Channel, isSignedWith, NO_VALUES, Op, type ReceivedMessage, type Signer, type Values } from './protocol.js';
import { OmapiError } from './results.js';
import { requiredKeyOf } from './settings.js';

export interface SessionParts {
  readonly core: Core<Family>;
  readonly objects: Objects;
  logError(text: Bytes): void;
}

/** One client's connection. Keys are looked up for each message, so that a reload withdraws an old one at once. */
export class Session {
  /** Whether the client has sent a request that was let through. */
  isTrusted = false;
  lastMessageAt = performance.now();
  private readonly peer: string;
  private readonly channel: Channel;
  /** The names of the keys that the client has opened. An authenticator's handle is its position here, from 1. */
  private readonly keyNames: string[] = [];
  private lastId = 0;

  constructor(
    private readonly socket: Socket,
    private readonly parts: SessionParts,
  ) {
    this.peer = socket.remoteAddress ?? 'an unknown address';
    this.channel = new Channel(socket);
  }

  /** Resolves when the connection has ended. */
  async run(): Promise<void> {
    try {
      await this.channel.greet();
      for (;;) {
        await this.serve(await this.channel.receive());
        // A client that sends without pause must leave room for DHCP.
        await new Promise(setImmediate);
      }
    } catch (error) {
      const reason = error instanceof OmapiError ? error.reason : `internal error: ${error}`;
      if (reason) this.parts.logError(`closed the connection from ${this.peer}: ${reason}`);
    } finally {
      this.close();
    }
  }

  close(): void {
    this.socket.destroy();
  }

  private async serve(request: ReceivedMessage): Promise<void> {
    this.lastMessageAt = performance.now();
    const signer = request.authenticator === 0 ? undefined : this.signerOf(request.authenticator);
    const reply = (answer: Answer, by?: Signer): Promise<void> =>
      this.channel.send({ ...answer, id: ++this.lastId, replyTo: request.id }, by);
    if (request.authenticator !== 0 && !(signer && isSignedWith(request, signer))) {
      await reply(status(signer ? 'invalidKey' : 'unknownKey'));
      throw new OmapiError('invalidKey', 'a message is signed with the wrong key');
    }
    if (request.op === Op.open && request.about.get('type') === 'authenticator')
      return reply(this.openAuthenticator(request.object), signer);
    if (!signer && requiredKeyOf(this.parts.core.context.policy) !== undefined) {
      this.parts.logError(`refused an unsigned message from ${this.peer}`);
      return reply(status('noKey', 'No authenticator on message'));
    }
    this.isTrusted = true;
    return reply(await this.parts.objects.answer(request), signer);
  }

  private isAccepted(key: KeyDeclaration): boolean {
    return (requiredKeyOf(this.parts.core.context.policy) ?? key) === key;
  }

  private signerOf(authenticator: number): Signer | undefined {
    const name = this.keyNames[authenticator - 1];
    const key = name === undefined ? undefined : findKey(this.parts.core.context.policy, name);
    const hash = key && hashOf(key.algorithm);
    return hash && this.isAccepted(key) ? { authenticator, hash, secret: key.secret } : undefined;
  }

  private openAuthenticator(values: Values): Answer {
    const [name = '', algorithm = ''] = [values.get('name'), values.get('algorithm')];
    const key = findKey(this.parts.core.context.policy, name);
    const hash = hashOf(algorithm);
    const isKnown = key && hash && hash === hashOf(key.algorithm);
    if (!isKnown || !this.isAccepted(key)) {
      this.parts.logError(`${this.peer} asked for key ${name} (${algorithm}), which is not the omapi-key`);
      return isKnown ? status('invalidKey', "can't select authenticator") : NO_MATCH;
    }
    const handle = this.keyNames.indexOf(key.name) + 1 || this.keyNames.push(key.name);
    const object = new Map([
      ['name', key.name],
      ['algorithm', algorithmName(hash)],
    ]);
    return { op: Op.update, handle, about: NO_VALUES, object };
  }
}
