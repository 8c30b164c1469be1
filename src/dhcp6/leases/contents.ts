// biome-ignore lint/correctness/noNodejsModules: the byte order is a constant
import { endianness } from 'node:os';
import { Diagnostics } from '../../language/diagnostics.js';
import { parseBytes } from '../../language/grammar/literals.js';
import { OptionRegistry } from '../../language/option-registry.js';
import { Parser } from '../../language/parser.js';
import type { Contents, LoadSource, RecordSettings } from '../../leases/contents.js';
import { type Declaration, Declarations } from '../../leases/declarations.js';
import { type FileStyle, idText } from '../../leases/format-statements.js';
import type { Address6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { applyRecord, salvageRecord } from './apply-records.js';
import { type ByteOrder, formatIa } from './format-ia.js';
import { type Ia, isHeld, isSameIa, type Lease6 } from './lease.js';
import { LeaseFileReader6 } from './lease-file-reader.js';
import { LeaseTable6 } from './lease-table.js';

const HOST_ORDER: ByteOrder = endianness() === 'LE' ? 'little' : 'big';

function groupByIa(leases: Iterable<Lease6>): Iterable<[Lease6, ...Lease6[]]> {
  const groups = new Map<string, [Lease6, ...Lease6[]]>();
  for (const lease of leases) {
    const key = `${lease.kind}${lease.iaid} ${lease.duid}`;
    if (!groups.get(key)?.push(lease)) groups.set(key, [lease]);
  }
  return groups.values();
}

/** The contents of dhcpd6.leases. */
export class Contents6 implements Contents<Lease6> {
  readonly salvagesTornRecords = true;
  private order: ByteOrder;
  /** By address: the lease that the file has, where another IA has taken the address since the last batch. */
  private readonly formerLeases = new Map<Address6, Lease6>();

  /** `hostOrder` is for a file that names no byte order. */
  constructor(
    readonly table = new LeaseTable6(),
    readonly declarations = new Declarations(),
    hostOrder = HOST_ORDER,
  ) {
    this.order = hostOrder;
  }

  load({ pieces, options, now, report }: LoadSource): number {
    const { table, declarations } = this;
    let records = 0;
    const reader = new LeaseFileReader6(options, this.order, {
      ia(record) {
        records++;
        applyRecord(table, record);
      },
      declaration(declaration) {
        records++;
        declarations.put(declaration);
      },
      damage: (damage) => report(damage, salvageRecord(table, damage, now)),
    });
    for (const piece of pieces) reader.feed(piece);
    reader.end();
    this.followTakeovers();
    // A rewritten file keeps the order, since records that were made for the old file are appended to it.
    this.order = reader.order;
    const kind = 'authoring-byte-order';
    declarations.put({ kind, name: '', text: `${kind} ${this.order}-endian;\n\n`, deleted: false });
    return records;
  }

  /** What to append for leases that have been put: the whole of each one's IA, as the table has it now. */
  format(batch: readonly Lease6[], { style }: RecordSettings): Bytes {
    let text = this.formerLeases.size > 0 ? this.endFormerLeases(style) : '';
    for (const changed of groupByIa(batch)) {
      const leases = this.table.ofIa(changed[0]);
      // ISC dhcpd frees an address only if it reads that the lease has ended, even one that is forgotten here.
      for (const lease of changed) if (!isHeld(lease.state) && !this.table.get(lease.address)) leases.push(lease);
      text += this.record(changed[0], leases, style);
    }
    return text;
  }

  /** One record for each IA, to follow the declarations. The table may change between steps. */
  *snapshot({ style }: RecordSettings): Generator<Bytes> {
    for (const leases of this.table.allByIa()) if (leases[0]) yield this.record(leases[0], leases, style);
  }

  /** Only for a table that a lease file stands behind: nothing else would empty the list. */
  private followTakeovers(): void {
    this.table.onTakeover = (former) => {
      if (!this.formerLeases.has(former.address)) this.formerLeases.set(former.address, former);
    };
  }

  /**
   * A lease's end and the next grant of its address may fall into one batch. The end is written first, or other
   * programs would find the address in two IAs. These records leave out what their own IAs have just taken over.
   */
  private endFormerLeases(style: FileStyle): Bytes {
    const { table, formerLeases } = this;
    for (const [address, former] of formerLeases) {
      const current = table.get(address);
      if (current && isSameIa(current, former)) formerLeases.delete(address);
    }
    let text = '';
    for (const lost of groupByIa(formerLeases.values())) {
      const kept = table.ofIa(lost[0]).filter(({ address }) => !formerLeases.has(address));
      const ended = lost.map((lease): Lease6 => (isHeld(lease.state) ? { ...lease, state: 'released' } : lease));
      text += this.record(lost[0], [...kept, ...ended], style);
    }
    formerLeases.clear();
    return text;
  }

  private record(ia: Ia, leases: readonly Lease6[], style: FileStyle): Bytes {
    return formatIa(
      ia,
      leases.map((lease) => this.table.toStore(lease)),
      style,
      this.order,
    );
  }
}

export const serverDuidDeclaration = (duid: Bytes, style: FileStyle): Declaration => ({
  kind: 'server-duid',
  name: '',
  text: `server-duid ${idText(duid, style)};\n\n`,
  deleted: false,
});

/** Undefined if the file has none, or one that is no DUID. */
export function storedServerDuid(declarations: Declarations): Bytes | undefined {
  const text = declarations.get('server-duid', '')?.text ?? '';
  const parser = new Parser({ name: '', text }, new OptionRegistry(), new Diagnostics());
  const duid = parser.accept('server-duid') ? parser.recovering(() => parseBytes(parser)) : undefined;
  return duid && duid.length > 2 && duid.length <= 128 && parser.at(';') ? duid : undefined;
}
