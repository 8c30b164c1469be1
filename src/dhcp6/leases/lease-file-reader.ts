import type { OptionRegistry } from '../../language/option-registry.js';
import type { Parser } from '../../language/parser.js';
import { RecordReader, type RecordSink } from '../../leases/record-reader.js';
import type { Bytes } from '../../wire/bytes.js';
import type { ByteOrder } from './format-ia.js';
import { IA_KINDS } from './lease.js';
import { type IaRecord, type ParsedIa, parseIa } from './parse-ia.js';
import { scanIa } from './scan-ia.js';

type RecordSink6 = RecordSink<ParsedIa> & { ia(record: IaRecord): void };

/** Reads the records of dhcpd6.leases. Any that is no IA is a declaration, a DHCPv4 lease too. */
export class LeaseFileReader6 extends RecordReader<ParsedIa, RecordSink6> {
  private isOrderSettled = false;

  /** `order` holds unless the file begins by naming one. */
  constructor(
    options: OptionRegistry,
    public order: ByteOrder,
    sink: RecordSink6,
  ) {
    super(options, sink);
  }

  protected scan(text: Bytes, at: number): number | undefined {
    const record = scanIa(text, at, this.order);
    if (!record) return undefined;
    this.isOrderSettled = true;
    this.sink.ia(record);
    return record.end;
  }

  protected parseRecord(parser: Parser): ParsedIa | undefined {
    if (parser.at('authoring-byte-order')) this.readOrder(parser);
    const kind = IA_KINDS.find((each) => parser.at(`ia-${each}`));
    if (!kind) return undefined;
    this.isOrderSettled = true;
    return parseIa(parser, kind, this.order);
  }

  protected accept(record: ParsedIa): void {
    this.sink.ia(record);
  }

  /** As in ISC dhcpd, only the first counts, and only before the first IA. */
  private readOrder(parser: Parser): void {
    const order = (['little', 'big'] as const).find((each) => parser.peek().word === `${each}-endian`);
    if (!order) parser.fail('authoring-byte-order must be big-endian or little-endian.');
    if (this.isOrderSettled && order !== this.order)
      parser.fail('authoring-byte-order must come before the first lease.');
    this.order = order;
    this.isOrderSettled = true;
  }
}
