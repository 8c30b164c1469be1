import type { OptionRegistry } from '../../language/option-registry.js';
import type { Parser } from '../../language/parser.js';
import { RecordReader, type RecordSink } from '../../leases/record-reader.js';
import type { Bytes } from '../../wire/bytes.js';
import type { LeaseDraft } from './lease.js';
import { type ParsedLease, parseLease } from './parse-lease.js';
import { LeaseScanner } from './scan-lease.js';

type RecordSink4 = RecordSink<ParsedLease> & { lease(lease: LeaseDraft): void };

/** Reads the records of dhcpd.leases. */
export class LeaseFileReader extends RecordReader<ParsedLease, RecordSink4> {
  private readonly scanner = new LeaseScanner();

  constructor(
    options: OptionRegistry,
    private readonly now: number,
    sink: RecordSink4,
  ) {
    super(options, sink);
  }

  protected scan(text: Bytes, at: number): number | undefined {
    const lease = this.scanner.scan(text, at);
    if (!lease) return undefined;
    this.sink.lease(lease);
    return this.scanner.at;
  }

  protected parseRecord(parser: Parser): ParsedLease | undefined {
    return parser.at('lease') ? parseLease(parser, this.now) : undefined;
  }

  protected accept({ lease }: ParsedLease): void {
    this.sink.lease(lease);
  }
}
