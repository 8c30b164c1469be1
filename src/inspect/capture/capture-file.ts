import { Refusal, readable } from '../text.js';
import { type Frame, frameOf, isKnownLinkType } from './frames.js';

// The two formats of draft-ietf-opsawg-pcap and draft-ietf-opsawg-pcapng.

/** By a pcap file's first four bytes: the ticks in a second of its times. */
const PCAP_TICKS: ReadonlyMap<number, number> = new Map([
  [0xa1b2c3d4, 1e6],
  [0xa1b23c4d, 1e9],
]);
const PCAP_HEADER = 24;
const PCAP_RECORD_HEADER = 16;
const Block = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simplePacket: 3, statistics: 5, packet: 6 } as const;
/** The shortest whole block of each type. */
const BLOCK_SIZES: Readonly<Record<number, number>> = { [Block.section]: 28, 1: 20, 2: 32, 5: 24, 6: 32 };
const EMPTY_BLOCK = 12;
const BYTE_ORDER_MARK = 0x1a2b3c4d;
const Option = { name: 2, flags: 2, interfaceDrops: 5, systemDrops: 7, resolution: 9, timeOffset: 14 } as const;
const OUTBOUND = 2;
const MAX_RECORD = 16 << 20;

const OTHER_FORMATS: readonly (readonly [start: RegExp, what: string])[] = [
  [/^\x1f\x8b/, 'it is compressed with gzip. Pipe it through zcat, with --pcap -'],
  [/^\x28\xb5\x2f\xfd/, 'it is compressed with zstd. Pipe it through zstdcat, with --pcap -'],
  [/^\xfd7zX/, 'it is compressed with xz. Pipe it through xzcat, with --pcap -'],
  [/^(BZh|PK\x03\x04|\x04\x22\x4d\x18)/, 'it is compressed. Unpack it first'],
  [/^(snoop|GMBU|XCP\0|\x34\xcd\xb2\xa1|\xa1\xb2\xcd\x34)/, "it has another tool's format. Convert it with editcap"],
  [/^\n\r\n|^\r\n\r\r\n/, 'its line ends were changed. Copy it again, as a binary file'],
  [/^(\xff\xfe|\xef\xbb\xbf|[\t\n\r -~]+$)/, 'it is text. Make a capture with tcpdump -w FILE'],
];

function foreign(start: Buffer): Refusal {
  const text = start.toString('latin1', 0, 16);
  const what = OTHER_FORMATS.find(([pattern]) => pattern.test(text))?.[1];
  return new Refusal(
    `not a pcap or pcapng file: ${what ?? `it starts with the bytes ${start.toString('hex', 0, 4)}`}.`,
  );
}

const unknownLinkType = (type: number): Refusal =>
  new Refusal(`link type ${type} cannot be read. Capture on an Ethernet interface, or on "any".`);

interface Source {
  readonly linkType: number;
  readonly name: string;
  readonly ticks: number;
  readonly timeOffset: number;
}

export interface CaptureHandler {
  frame(frame: Frame): void;
  /** The capturing program's own account of an interface. */
  statistics(time: number, drops: number): void;
}

/** Reads a capture piece by piece, and holds at most one record. A file that it cannot read throws a `Refusal`. */
export class CaptureFileReader {
  private rest: Buffer = Buffer.alloc(0);
  private offset = 0;
  private packets = 0;
  private isBigEndian = false;
  private format: 'pcap' | 'pcapng' | undefined;
  private sources: Source[] = [];
  private unreadLinkType: number | undefined;
  private hasReadFrame = false;

  constructor(private readonly handler: CaptureHandler) {}

  feed(piece: Buffer): void {
    let data = this.rest.length > 0 ? Buffer.concat([this.rest, piece]) : piece;
    for (let used = this.next(data); used > 0; used = this.next(data)) {
      this.offset += used;
      data = data.subarray(used);
    }
    this.rest = data;
  }

  end(): void {
    const { rest, offset, format } = this;
    if (offset + rest.length === 0) throw new Refusal('the file is empty.');
    if (!format && rest.length >= 4 && !this.formatOf(rest)) throw foreign(rest);
    if (offset === 0)
      throw new Refusal(`the file is cut short: it ends within its header, after ${rest.length} bytes.`);
    if (rest.length > 0)
      throw new Refusal(`the file is cut short: it ends within the record after packet ${this.packets}.`);
    if (this.unreadLinkType !== undefined && !this.hasReadFrame) throw unknownLinkType(this.unreadLinkType);
  }

  /** How many bytes were used, or 0 if more must come first. */
  private next(data: Buffer): number {
    if (this.format === 'pcap') return this.readRecord(data);
    if (this.format === 'pcapng') return this.readBlock(data);
    if (data.length < PCAP_HEADER) return 0;
    this.format = this.formatOf(data);
    if (!this.format) throw foreign(data);
    return this.format === 'pcap' ? this.readHeader(data) : this.readBlock(data);
  }

  private formatOf(data: Buffer): typeof this.format {
    if (PCAP_TICKS.has(data.readUInt32BE()) || PCAP_TICKS.has(data.readUInt32LE())) return 'pcap';
    return data.readUInt32BE() === Block.section ? 'pcapng' : undefined;
  }

  private readHeader(data: Buffer): number {
    this.isBigEndian = PCAP_TICKS.has(data.readUInt32BE());
    const linkType = this.uint32(data, 20) & 0xffff;
    if (!isKnownLinkType(linkType)) throw unknownLinkType(linkType);
    this.sources = [{ linkType, name: 'capture', ticks: PCAP_TICKS.get(this.uint32(data, 0)) ?? 1, timeOffset: 0 }];
    return PCAP_HEADER;
  }

  private readRecord(data: Buffer): number {
    if (data.length < PCAP_RECORD_HEADER) return 0;
    const source = this.source(0);
    const [fraction, length] = [this.uint32(data, 4), this.uint32(data, 8)];
    if (length > MAX_RECORD) throw this.damaged(`a record claims ${length} bytes`);
    if (fraction > source.ticks) throw this.damaged('a record has an impossible time');
    const end = PCAP_RECORD_HEADER + length;
    if (data.length < end) return 0;
    this.emit(source, data.subarray(PCAP_RECORD_HEADER, end), this.uint32(data, 0) + fraction / source.ticks, false);
    return end;
  }

  private readBlock(data: Buffer): number {
    if (data.length < EMPTY_BLOCK) return 0;
    const type = this.uint32(data, 0);
    if (type === Block.section) {
      this.isBigEndian = data.readUInt32BE(8) === BYTE_ORDER_MARK;
      if (this.uint32(data, 8) !== BYTE_ORDER_MARK) throw this.damaged('a section names no byte order');
    }
    const length = this.uint32(data, 4);
    if (length < (BLOCK_SIZES[type] ?? EMPTY_BLOCK) || length % 4 !== 0 || length > MAX_RECORD)
      throw this.damaged(`a block claims ${length} bytes`);
    if (data.length < length) return 0;
    if (this.uint32(data, length - 4) !== length) throw this.damaged("a block's two lengths differ");
    const body = data.subarray(8, length - 4);
    if (type === Block.section) this.sources = [];
    else if (type === Block.interface) this.readInterface(body);
    else if (type === Block.packet) this.readPacket(this.uint32(body, 0), body);
    else if (type === Block.oldPacket) this.readPacket(this.uint16(body, 0), body);
    else if (type === Block.statistics) this.readStatistics(body);
    else if (type === Block.simplePacket) throw new Refusal('its packets have no times, so leases cannot be followed.');
    return length;
  }

  private readInterface(body: Buffer): void {
    const options = this.options(body, 8);
    const resolution = options.get(Option.resolution)?.[0] ?? 6;
    const name = options.get(Option.name)?.toString('latin1', 0, 64);
    this.sources.push({
      linkType: this.uint16(body, 0),
      name: name ? readable(name) : `interface ${this.sources.length}`,
      ticks: (resolution & 0x80 ? 2 : 10) ** (resolution & 0x7f),
      timeOffset: this.int64(options.get(Option.timeOffset)),
    });
  }

  private readPacket(index: number, body: Buffer): void {
    const source = this.source(index);
    const end = 20 + this.uint32(body, 12);
    if (end > body.length) throw this.damaged('a packet is longer than its block');
    const flags = this.options(body, (end + 3) & ~3).get(Option.flags);
    const isOutgoing = flags?.length === 4 && (this.uint32(flags, 0) & 3) === OUTBOUND;
    this.emit(source, body.subarray(20, end), this.timeIn(body, source), isOutgoing);
  }

  private readStatistics(body: Buffer): void {
    const options = this.options(body, 12);
    const drops = this.int64(options.get(Option.interfaceDrops)) + this.int64(options.get(Option.systemDrops));
    this.handler.statistics(this.timeIn(body, this.source(this.uint32(body, 0))), drops);
  }

  private emit({ linkType, name }: Source, data: Buffer, time: number, isOutgoing: boolean): void {
    this.packets++;
    if (!isKnownLinkType(linkType)) this.unreadLinkType = linkType;
    const frame = frameOf(linkType, data, { time, segment: name, isOutgoing });
    if (!frame) return;
    this.hasReadFrame = true;
    this.handler.frame(frame);
  }

  private source(index: number): Source {
    const source = this.sources[index];
    if (!source) throw this.damaged(`interface ${index} was not declared`);
    return source;
  }

  private timeIn(body: Buffer, { ticks, timeOffset }: Source): number {
    return (this.uint32(body, 4) * 2 ** 32 + this.uint32(body, 8)) / ticks + timeOffset;
  }

  private options(body: Buffer, start: number): Map<number, Buffer> {
    const options = new Map<number, Buffer>();
    for (let at = start; at + 4 <= body.length; at += 4 + ((this.uint16(body, at + 2) + 3) & ~3))
      options.set(this.uint16(body, at), body.subarray(at + 4, at + 4 + this.uint16(body, at + 2)));
    return options;
  }

  private damaged(fault: string): Refusal {
    return new Refusal(`the file is damaged at byte ${this.offset}, after packet ${this.packets}: ${fault}.`);
  }

  private uint16(data: Buffer, at: number): number {
    return this.isBigEndian ? data.readUInt16BE(at) : data.readUInt16LE(at);
  }

  private uint32(data: Buffer, at: number): number {
    return this.isBigEndian ? data.readUInt32BE(at) : data.readUInt32LE(at);
  }

  private int64(data: Buffer | undefined): number {
    return data?.length === 8 ? Number(this.isBigEndian ? data.readBigInt64BE() : data.readBigInt64LE()) : 0;
  }
}
