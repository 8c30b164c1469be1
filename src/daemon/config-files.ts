import fs from 'node:fs';
import { Limits } from '../language/limits.js';
import { decodeSource, type SourceFile } from '../language/source.js';
import type { Work } from '../language/work.js';
import { type ParsedConfig, parseConfig } from '../policy/compile-config.js';
import { describeError } from '../store/store.js';

/** Turns a path as it is written into one that can be opened now. */
export type PathResolver = (path: string) => string;

export interface FileState {
  /** Changes whenever the file does. Empty if it cannot be opened. */
  readonly signature: string;
  readonly isBlank: boolean;
}

export const signatureOf = (stats: fs.Stats): string =>
  `${stats.dev}:${stats.ino}:${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}`;

const PIECE_BYTES = 1 << 20;

/** Reads a config with its includes, and remembers each file as it was then. */
export class ConfigFiles {
  /** By resolved path. Those that could not be read are here too. */
  readonly states = new Map<string, FileState>();
  private readonly identities = new Map<SourceFile, string>();
  private bytes = 0;

  constructor(readonly resolve: PathResolver = (path) => path) {}

  /** Throws if the main file cannot be read. */
  *parse(path: string): Work<ParsedConfig> {
    const file = this.read(path, []);
    if (typeof file === 'string') throw new Error(`Can't open ${path}: ${file}`);
    return yield* parseConfig(file, (included, chain) => this.read(included, chain));
  }

  private read(name: string, chain: readonly SourceFile[]): SourceFile | string {
    if (this.identities.size >= Limits.includes) return `more than ${Limits.includes} includes`;
    const path = this.resolve(name);
    let fd: number | undefined;
    try {
      this.states.set(path, { signature: '', isBlank: true });
      fd = fs.openSync(path, 'r');
      const stats = fs.fstatSync(fd);
      const identity = `${stats.dev}:${stats.ino}`;
      this.states.set(path, { signature: signatureOf(stats), isBlank: false });
      if (chain.some((outer) => this.identities.get(outer) === identity))
        return 'this file is already being included (include cycle)';
      const file = { name, text: decodeSource(this.readAll(fd, stats.size)) };
      this.identities.set(file, identity);
      if (!/\S/.test(file.text)) this.states.set(path, { signature: signatureOf(stats), isBlank: true });
      return file;
    } catch (error) {
      return describeError(error).replace(/^./, (first) => first.toUpperCase());
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
  }

  /** Pipes and devices have no size, so the limit is also checked on the way. */
  private readAll(fd: number, size: number): Buffer {
    const pieces: Buffer[] = [];
    for (let expected = size; this.bytes + expected <= Limits.configBytes; expected = 0) {
      const piece = Buffer.allocUnsafe(size > 0 ? expected + 1024 : PIECE_BYTES);
      const length = fs.readSync(fd, piece);
      if (length === 0) return Buffer.concat(pieces);
      this.bytes += length;
      pieces.push(piece.subarray(0, length));
    }
    throw new Error(`the config is larger than ${Limits.configBytes >> 20} MiB`);
  }
}
