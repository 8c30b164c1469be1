import type { OptionRegistry } from '../../language/option-registry.js';
import type { Parser } from '../../language/parser.js';
import { type Declaration, parseDeclaration } from '../../leases/declarations.js';
import { type Damage as DamageOf, RecordReader } from '../../leases/record-reader.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Lease } from './lease.js';
import { type ParsedLease, parseLease } from './parse-lease.js';
import { LeaseScanner } from './scan-lease.js';

export type Damage = DamageOf<ParsedLease>;

export interface RecordSink {
  lease(lease: Lease): void;
  declaration(declaration: Declaration): void;
  damage(damage: Damage): void;
}

/** Reads the records of dhcpd.leases. */
export class LeaseFileReader extends RecordReader<ParsedLease | Declaration> {
  private readonly scanner = new LeaseScanner();

  constructor(
    options: OptionRegistry,
    private readonly now: number,
    private readonly sink: RecordSink,
  ) {
    super(options);
  }

  protected scan(text: Bytes, at: number): number | undefined {
    const lease = this.scanner.scan(text, at);
    if (!lease) return undefined;
    this.sink.lease(lease);
    return this.scanner.at;
  }

  protected parseRecord(parser: Parser): ParsedLease | Declaration {
    return parser.at('lease') ? parseLease(parser, this.now) : parseDeclaration(parser);
  }

  protected accept(record: ParsedLease | Declaration): void {
    if ('lease' in record) this.sink.lease(record.lease);
    else this.sink.declaration(record);
  }

  protected reject({ remains, ...damage }: DamageOf<ParsedLease | Declaration>): void {
    this.sink.damage({ ...damage, remains: remains && 'lease' in remains ? remains : undefined });
  }
}
