import fs from 'node:fs';
import { Limits } from '../language/limits.js';
import type { IpVersion } from '../language/option-registry.js';
import { decodeSource, type SourceFile } from '../language/source.js';
import type { Work } from '../language/work.js';
import { describeError } from '../linux/errors.js';
import { type ParsedConfig, parseConfig } from '../policy/compile-config.js';
import type { Bytes } from '../wire/bytes.js';

/** Turns a path as it is written into one that can be opened now. */
export type PathResolver = (path: string) => string;

/** A file as it was when it was read. */
export interface FileState {
  /** Changes whenever the file does. Empty if there is no such file. */
  readonly signature: string;
  /** The same for all names of one file. */
  readonly identity: string;
  readonly text: Bytes;
  /** Why it could not be read. */
  readonly fault?: string;
}

export const signatureOf = (stats: fs.Stats): string =>
  `${stats.dev}:${stats.ino}:${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}`;

export const stateOf = (stats: fs.Stats, content: Buffer): FileState => ({
  signature: signatureOf(stats),
  identity: `${stats.dev}:${stats.ino}`,
  text: decodeSource(content),
});

export const unreadable = (error: unknown, signature = ''): FileState => ({
  signature,
  identity: '',
  text: '',
  fault: describeError(error).replace(/^./, (first) => first.toUpperCase()),
});

export const TOO_LARGE = `the config is larger than ${Limits.configBytes >> 20} MiB`;
const PIECE_BYTES = 1 << 20;

/** Reads a config with its includes, and remembers each file as it was then. */
export class ConfigFiles {
  private readonly identities = new Map<SourceFile, string>();
  private bytes = 0;

  /** `states` is by resolved path, and has the unreadable files too. A file that is not in it yet is read at once. */
  constructor(
    readonly resolve: PathResolver = (path) => path,
    readonly states = new Map<string, FileState>(),
  ) {}

  /** Throws if the main file cannot be read. */
  *parse(path: string, ipVersion?: IpVersion): Work<ParsedConfig> {
    const file = this.read(path, []);
    if (typeof file === 'string') throw new Error(`Can't open ${path}: ${file}`);
    return yield* parseConfig(file, (included, chain) => this.read(included, chain), ipVersion);
  }

  private read(name: string, chain: readonly SourceFile[]): SourceFile | string {
    if (this.identities.size >= Limits.includes) return `more than ${Limits.includes} includes`;
    const path = this.resolve(name);
    const state = this.states.get(path) ?? this.readNow(path);
    this.states.set(path, state);
    if (state.fault) return state.fault;
    if (chain.some((outer) => this.identities.get(outer) === state.identity))
      return 'this file is already being included (include cycle)';
    if (this.bytes + state.text.length > Limits.configBytes) return TOO_LARGE;
    this.bytes += state.text.length;
    const file = { name, text: state.text };
    this.identities.set(file, state.identity);
    return file;
  }

  private readNow(path: string): FileState {
    let fd: number | undefined;
    try {
      fd = fs.openSync(path, 'r');
      const stats = fs.fstatSync(fd);
      return stateOf(stats, this.readAll(fd, stats.size));
    } catch (error) {
      return unreadable(error);
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
  }

  /** Pipes and devices have no size, so the limit is also checked on the way. */
  private readAll(fd: number, size: number): Buffer {
    const pieces: Buffer[] = [];
    let total = this.bytes;
    for (let expected = size; total + expected <= Limits.configBytes; expected = 0) {
      const piece = Buffer.allocUnsafe(size > 0 ? expected + 1024 : PIECE_BYTES);
      const length = fs.readSync(fd, piece);
      if (length === 0) return Buffer.concat(pieces);
      total += length;
      pieces.push(piece.subarray(0, length));
    }
    throw new Error(TOO_LARGE);
  }
}
