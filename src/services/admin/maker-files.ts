import { type FileHandle, open } from 'node:fs/promises';
import { mapInSteps } from '../../inspect/paging.js';
import { makerListReader } from '../../inspect/search/maker-list.js';
import { Makers } from '../../inspect/search/makers.js';
import { inTurn } from '../turns.js';

const inFolder = (folder: string, extension: string): string[] =>
  ['oui', 'mam', 'oui36', 'iab'].map((name) => `${folder}/${name}.${extension}`);

/** The files that each package installs, the fullest lists first. The first group that has a maker in it is used. */
const USUAL_PLACES: readonly (readonly string[])[] = [
  inFolder('/var/lib/ieee-data', 'csv'),
  inFolder('/usr/share/ieee-data', 'csv'),
  inFolder('/usr/share/ieee-data', 'txt'),
  ['/usr/lib/udev/hwdb.d/20-OUI.hwdb'],
  ['/lib/udev/hwdb.d/20-OUI.hwdb'],
  inFolder('/usr/share/hwdata', 'txt'),
  inFolder('/usr/share/misc', 'txt'),
  ['/usr/share/wireshark/manuf'],
  ['/usr/share/nmap/nmap-mac-prefixes'],
  ['/usr/share/arp-scan/ieee-oui.txt'],
];
const PIECE_BYTES = 64 * 1024;
const MAX_LINE_LENGTH = 4096;
const RETRY_MS = 60_000;

async function openGroup(paths: readonly string[]): Promise<FileHandle[]> {
  const files: FileHandle[] = [];
  for (const path of paths)
    await open(path).then(
      (file) => files.push(file),
      () => {},
    );
  return files;
}

function encodingOf(start: Buffer): string {
  if (start[0] === 0xff || start[1] === 0) return 'utf-16le';
  return start[0] === 0xfe || start[0] === 0 ? 'utf-16be' : 'utf-8';
}

/** A piece at a time, so that packets are served meanwhile. */
async function readInto(makers: Makers, file: FileHandle): Promise<void> {
  const readLine = makerListReader(makers);
  const buffer = Buffer.alloc(PIECE_BYTES);
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = '';
  for (;;) {
    const { bytesRead } = await file.read(buffer, 0, PIECE_BYTES);
    if (bytesRead === 0) return readLine(rest);
    decoder ??= new TextDecoder(encodingOf(buffer));
    const lines = (rest + decoder.decode(buffer.subarray(0, bytesRead), { stream: true })).split(/[\r\n]+/);
    rest = lines.pop()?.slice(0, MAX_LINE_LENGTH) ?? '';
    await inTurn(mapInSteps(lines, readLine));
  }
}

/** The system's list of makers, which is read when it is first needed. Without one, no maker is known. */
export class MakerFiles {
  private held: FileHandle[] = [];
  private reading: Promise<Makers> | undefined;
  private retryAt = Number.POSITIVE_INFINITY;

  constructor(private readonly places = USUAL_PLACES) {}

  /** Opens the files while they are in reach, before a chroot. */
  async hold(): Promise<void> {
    for (const paths of this.places) if (this.held.length === 0) this.held = await openGroup(paths);
  }

  /** A list that is installed later is found without a restart. */
  load(): Promise<Makers> {
    if (!this.reading || performance.now() > this.retryAt) this.reading = this.read();
    return this.reading;
  }

  private async read(): Promise<Makers> {
    this.retryAt = Number.POSITIVE_INFINITY;
    const makers = new Makers();
    for (const paths of [undefined, ...this.places]) {
      for (const file of paths ? await openGroup(paths) : this.held.splice(0)) {
        // A list that cannot be read only leaves makers unknown.
        await readInto(makers, file).catch(() => {});
        await file.close();
      }
      if (!makers.isEmpty) return makers;
    }
    this.retryAt = performance.now() + RETRY_MS;
    return makers;
  }
}

export const SYSTEM_MAKERS = new MakerFiles();
