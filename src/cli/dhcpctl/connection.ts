import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { json, text } from 'node:stream/consumers';
import type { IpVersion } from '../../language/option-registry.js';
import { errorCode } from '../../linux/errors.js';
import type { Gives, Takes } from '../../services/admin/api/operations.js';
import { IP_VERSION_HEADER, type OperationName, requestFor } from '../../services/admin/api/routes.js';
import { connectTo, describeSocketError } from '../../services/admin/control-socket.js';
import type { Readers } from '../../services/admin/readers.js';
import { DaemonAway, Failure } from './command.js';

/** A failed reload or import, whose body has the details. */
const NOT_APPLIED = 422;

/** A running daemon, through its control socket. */
export class Connection {
  timeoutSeconds = 120;

  /** With `ipVersion`, a daemon of the other protocol refuses every request. */
  constructor(
    readonly path: string,
    private readonly ipVersion?: IpVersion,
  ) {}

  /** Why no daemon can be reached, if none can. */
  async whyUnreachable(): Promise<Failure | undefined> {
    try {
      (await connectTo(this.path)).destroy();
      return undefined;
    } catch (error) {
      return errorCode(error) === 'EACCES'
        ? new Failure(`Only root and the daemon's user may use ${this.path}.`)
        : new DaemonAway(`No daemon is listening at ${this.path}: ${describeSocketError(error)}.`);
    }
  }

  async open<Name extends OperationName>(name: Name, values: Takes<Name>): Promise<IncomingMessage> {
    const { method, path, body } = requestFor(name, values);
    const response = await this.orFail(async () => {
      const socket = await connectTo(this.path);
      const headers = this.ipVersion ? { [IP_VERSION_HEADER]: this.ipVersion } : {};
      const call = request({ method, path, headers, createConnection: () => socket });
      socket.setTimeout(this.timeoutSeconds * 1000, () => call.destroy(new Error('it does not answer')));
      return (await once(call.end(body), 'response'))[0] as IncomingMessage;
    });
    if (response.statusCode === 200 || response.statusCode === NOT_APPLIED) return response;
    throw new Failure(((await this.orFail(() => json(response))) as { error: string }).error, response.statusCode);
  }

  async ask<Name extends OperationName>(name: Name, values: Takes<Name>): Promise<Gives<Name>> {
    const response = await this.open(name, values);
    return (await this.orFail(() => json(response))) as Gives<Name>;
  }

  readers(): Readers {
    return {
      leases: (values) => this.ask('leases', values),
      pools: (values) => this.ask('pools', values),
      hosts: (values) => this.ask('hosts', values),
      hostsCsv: async (values) => text(await this.open('hostsCsv', values)),
      hostsConfig: async (values) => text(await this.open('hostsConfig', values)),
      search: (values) => this.ask('search', values),
      device: (values) => this.ask('device', values),
      map: (values) => this.ask('map', values),
      explain: (values) => this.ask('explain', values),
    };
  }

  private orFail<Result>(step: () => Promise<Result>): Promise<Result> {
    return step().catch((error: unknown) => {
      throw new DaemonAway(`The connection to the daemon at ${this.path} failed: ${describeSocketError(error)}.`);
    });
  }
}
