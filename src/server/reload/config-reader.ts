import { constants, type Stats } from 'node:fs';
import { type FileHandle, open, statfs } from 'node:fs/promises';
import {
  type FileState,
  type PathResolver,
  signatureOf,
  stateOf,
  TOO_LARGE,
  unreadable,
} from '../../config/config-files.js';
import { Lexer } from '../../language/lexer.js';
import { Limits } from '../../language/limits.js';
import type { Work } from '../../language/work.js';
import { isBeingWritten, misreportsWriters } from '../../linux/files.js';
import { type Bytes, utf8Text } from '../../wire/bytes.js';
import { type FileCalls, FileNotReady } from './file-calls.js';
import { checkMemory } from './memory-guard.js';

const TOKENS_PER_STEP = 2048;
const NULL_DEVICE = 0x103;

export interface ReadOptions {
  /** The files of the config in force. */
  readonly inForce: ReadonlyMap<string, FileState>;
  /** Whether to read a file again although it seems unchanged. */
  readonly rereadsAll: boolean;
  /** Whether to wait for a writer on a file system that has reported one for every file so far. */
  readonly waitsIfMaybeOpen: boolean;
  readonly run: <Result>(work: Work<Result>) => Promise<Result>;
}

/** The parser cannot wait for a file, so includes are found ahead of it. */
function* findIncludes(text: Bytes): Work<string[]> {
  const names: string[] = [];
  const lexer = new Lexer(text, () => {});
  let previous = '';
  for (let token = lexer.next(), count = 1; token.kind !== 'end'; token = lexer.next(), count++) {
    if (previous === 'include' && token.kind === 'string') names.push(utf8Text(token.text));
    previous = token.word;
    if (count % TOKENS_PER_STEP === 0) yield;
  }
  return names;
}

/** Reads files for a reload, without ever blocking the main thread. */
export class ConfigReader {
  /** The devices that have reported some file as having no writer. */
  private readonly reliableDevices = new Set<number>();

  constructor(
    private readonly calls: FileCalls,
    private readonly resolve: PathResolver,
  ) {}

  /** Tries one file of each device, while none is likely to have a writer. */
  async learnDevices(files: ReadonlyMap<string, FileState>): Promise<void> {
    const samples = new Map([...files].map(([path, { identity }]) => [identity.split(':')[0], path]));
    for (const path of samples.values())
      await this.withFile(path, (file, stats) => this.hasWriter(path, file, stats)).catch(() => {});
  }

  /** A config and all that it includes, by resolved path. Rejects with `FileNotReady` if one is open or hangs. */
  async readConfig(name: string, options: ReadOptions): Promise<Map<string, FileState>> {
    const states = new Map<string, FileState>();
    const paths = new Set([this.resolve(name)]);
    let room: number = Limits.configBytes;
    for (const path of paths) {
      if (paths.size > Limits.includes) throw new Error(`the config has more than ${Limits.includes} includes`);
      const state = await this.readState(path, room, options);
      states.set(path, state);
      room -= state.text.length;
      if (/include/i.test(state.text))
        for (const included of await options.run(findIncludes(state.text))) paths.add(this.resolve(included));
    }
    return states;
  }

  /** Rejects with `FileNotReady` if a file is no longer as it was read. */
  async checkUnchanged(states: ReadonlyMap<string, FileState>): Promise<void> {
    for (const [path, { signature }] of states)
      if ((await this.calls.signature(path)) !== signature) throw new FileNotReady(`${path} is still changing`);
  }

  readText(name: string): Promise<string> {
    return this.withFile(this.resolve(name), (file) => file.readFile('utf8'));
  }

  private async readState(path: string, room: number, options: ReadOptions): Promise<FileState> {
    const known = options.inForce.get(path);
    const signature = await this.calls.signature(path);
    if (known?.signature === signature && !options.rereadsAll) return known;
    return this.withFile(path, async (file, stats) => {
      if (stats.size > room) throw new Error(TOO_LARGE);
      const writer = known?.signature === signatureOf(stats) ? 'no' : await this.hasWriter(path, file, stats);
      if (writer === 'yes' || (writer === 'doubtful' && options.waitsIfMaybeOpen))
        throw new FileNotReady(`${path} is open for writing`);
      // The bytes, and then their text.
      checkMemory(2 * stats.size);
      return stateOf(stats, await file.readFile());
    }).catch((error: unknown) => {
      if (error instanceof FileNotReady) throw error;
      return unreadable(error, signature);
    });
  }

  private async hasWriter(path: string, file: FileHandle, { dev }: Stats): Promise<'yes' | 'no' | 'doubtful'> {
    const answer = isBeingWritten(file.fd);
    if (answer === false) this.reliableDevices.add(dev);
    if (!answer || misreportsWriters((await statfs(path)).type)) return 'no';
    return this.reliableDevices.has(dev) ? 'yes' : 'doubtful';
  }

  private withFile<Result>(path: string, use: (file: FileHandle, stats: Stats) => Promise<Result>): Promise<Result> {
    return this.calls.run(path, async () => {
      // Without O_NONBLOCK, opening a pipe would wait for its writer.
      const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
      try {
        const stats = await file.stat();
        if (!stats.isFile() && stats.rdev !== NULL_DEVICE) throw new Error('not a regular file');
        return await use(file, stats);
      } finally {
        await file.close();
      }
    });
  }
}
