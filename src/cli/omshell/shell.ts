import { hashOf } from '../../services/omapi/algorithms.js';
import { Op } from '../../services/omapi/protocol.js';
import { OmapiError } from '../../services/omapi/results.js';
import { type Bytes, uint32 } from '../../wire/bytes.js';
import { OmapiClient, type OmapiRequest } from './client.js';
import { BadSyntax, CommandLine, Refusal } from './command-line.js';
import { LocalObject, NULL } from './local-object.js';

export const HELP = `Commands:
  port <server omapi port>
  server <server address>
  key <key name> <key value>
  connect
  disconnect
  new <object-type>
  set <name> = <value>
  create
  open
  update
  unset <name>
  refresh
  remove`;

type Output = (text: Bytes) => void;

function refuse(text: string): never {
  throw new Refusal(text);
}

const failing =
  (what: string) =>
  (error: unknown): never => {
    throw error instanceof OmapiError ? new Refusal(`${what}: ${error.message}`) : error;
  };

/** The commands of omshell(1). Programs read what it prints, so every line is as ISC's. */
export class Shell {
  private server = '127.0.0.1';
  private port = 7911;
  private key: { name: string; secret: Bytes } | undefined;
  private algorithm = 'hmac-md5';
  private client: OmapiClient | undefined;
  private object: LocalObject | undefined;

  constructor(
    private readonly print: Output,
    private readonly printError: Output,
  ) {}

  prompt(): Bytes {
    return `${this.client ? (this.object?.describe() ?? 'obj: <null>\n') : ''}> `;
  }

  async run(text: Bytes): Promise<void> {
    try {
      const line = new CommandLine(text);
      if (!line.atEnd) await this.perform(line);
    } catch (error) {
      if (error instanceof Refusal) this.print(`${error.message}\n`);
      else if (error instanceof BadSyntax) this.printError(`<STDIN> line 1: ${error.message}\n\n^\n`);
      else throw error;
    }
  }

  disconnect(): void {
    this.client?.close();
    this.client = undefined;
  }

  private perform(line: CommandLine): void | Promise<void> {
    const { word, text } = line.next();
    switch (word) {
      case 'help':
      case '?':
        return this.print(`${HELP}\n`);
      case 'server':
        this.server = /^"?([\w.-]+)"?$/.exec(line.rest)?.[1] ?? refuse('usage: server <server>');
        return;
      case 'port':
        return this.setPort(line);
      case 'key':
        return this.setKey(line);
      case 'key-algorithm':
        return this.setAlgorithm(line);
      case 'new':
        return this.newObject(line);
      case 'set':
      case 'unset':
        return this.setValue(line, word === 'set');
      case 'connect':
      case 'disconnect':
      case 'close':
      case 'open':
      case 'create':
      case 'update':
      case 'refresh':
      case 'remove':
        line.end(`usage: ${word}`);
        return word === 'connect' ? this.connect() : this.whileConnected(word);
      default:
        throw new BadSyntax(`unknown token: ${text}`);
    }
  }

  private setPort(line: CommandLine): void {
    const { kind, text } = line.next();
    if (kind === 'name' || kind === 'hex') refuse(`unknown service name: ${text}`);
    if (kind !== 'number' || Number(text) < 1 || Number(text) > 65535) refuse('usage: port <port>');
    this.port = Number(text);
    line.end('usage: port <server>');
  }

  private setKey(line: CommandLine): void {
    const [, name, secret = ''] = /^"?([\w.-]+)"?\s+([^;]+);?$/.exec(line.rest) ?? [];
    if (name === undefined) refuse('usage: key <name> <value>');
    const base64 = secret.replace(/["\s]/g, '');
    const stray = /[^A-Za-z\d+/=]/.exec(base64)?.[0];
    if (stray) throw new BadSyntax(`invalid base64 character ${stray.charCodeAt(0)}.`);
    this.key = { name, secret: Buffer.from(base64, 'base64').toString('latin1') };
  }

  private setAlgorithm(line: CommandLine): void {
    const usage = 'usage: key-algorithm <algorithm name>';
    const [algorithm, extra] = line.rest.replaceAll('"', '').split(/\s+/);
    if (!algorithm) refuse(`missing or invalid algorithm name\n${usage}`);
    this.algorithm = algorithm;
    if (extra) refuse(`extra information after ${algorithm}\n${usage}`);
  }

  private async connect(): Promise<void> {
    this.disconnect();
    const key = this.key && {
      ...this.key,
      hash: hashOf(this.algorithm) ?? refuse(`Cannot create authenticator: unknown algorithm ${this.algorithm}`),
    };
    this.client = await OmapiClient.connect(this.server, this.port, key).catch(failing('dhcpctl_connect'));
  }

  // As in ISC's omshell, the command takes effect before extra words are refused. Scripts rely on that.
  private newObject(line: CommandLine): void {
    const usage = 'usage: new <object-type>';
    const type = line.name(usage);
    if (this.object) refuse('an object is already open.');
    if (!this.client) refuse('not connected.');
    this.object = new LocalObject(type);
    line.end(usage);
  }

  private setValue(line: CommandLine, hasValue: boolean): void {
    const usage = hasValue ? 'usage: set <name> = <value>' : 'usage: unset <name>';
    const name = line.name(usage);
    if (!this.object) refuse('no open object.');
    if (!this.client) refuse('not connected.');
    if (!hasValue) line.end(usage);
    else if (!line.accept('=')) refuse(usage);
    this.object.set(name, hasValue ? line.value(usage) : NULL);
    line.end(usage);
  }

  private async whileConnected(command: string): Promise<void> {
    const { client, object } = this;
    if (!client) refuse(command === 'disconnect' ? 'not connected' : 'not connected.');
    if (command === 'disconnect') return this.disconnect();
    const ask = async (verb: string, missing: string, requestFor: (object: LocalObject) => OmapiRequest) => {
      if (!object) refuse(missing);
      object.accept(await client.ask(requestFor(object)).catch(failing(`can't ${verb} object`)));
    };
    if (command === 'close' && !object) refuse('not open.');
    else if (command === 'refresh') await ask('refresh', 'no object.', ({ handle }) => ({ op: Op.refresh, handle }));
    else if (command === 'remove') await ask('destroy', 'no object.', ({ handle }) => ({ op: Op.delete, handle }));
    else if (command === 'update') await ask('update', "you haven't opened an object yet!", updateRequest);
    else if (command !== 'close')
      await ask('open', 'you must make a new object first!', (local) => openRequest(local, command === 'create'));
    if (command === 'close' || command === 'remove') this.object = undefined;
  }
}

const updateRequest = ({ handle, changes }: LocalObject): OmapiRequest => ({ op: Op.update, handle, object: changes });

function openRequest({ type, changes }: LocalObject, creates: boolean): OmapiRequest {
  const about = new Map([['type', type]]);
  if (creates) about.set('create', uint32(1)).set('exclusive', uint32(1));
  return { op: Op.open, about, object: changes };
}
