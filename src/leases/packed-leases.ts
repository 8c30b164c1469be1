import type { Bytes } from '../wire/bytes.js';
import type { TimedLease } from './clock-steps.js';
import { PagedRows } from './paged-rows.js';
import type { Row } from './row-index.js';

type TimeColumns = Readonly<Record<Exclude<keyof TimedLease<unknown>, 'lease'>, number>>;

/** What the rows of both protocols' leases have: numbers for event statements, and the times that follow the clock. */
export abstract class PackedLeases<Lease> extends PagedRows {
  /** Most leases have the same few event statements. */
  private readonly statements: Bytes[] = [''];
  private readonly statementIds = new Map<Bytes, number>();

  constructor(
    width: number,
    private readonly columns: TimeColumns,
  ) {
    super(width);
  }

  abstract read(row: Row): Lease;

  abstract write(row: Row, lease: Lease): void;

  readTimed(row: Row): TimedLease<Lease> {
    const { columns } = this;
    return {
      lease: this.read(row),
      storedEnd: this.get(row, columns.storedEnd),
      loadedLength: this.get(row, columns.loadedLength),
      heldUntil: this.get(row, columns.heldUntil),
    };
  }

  writeTimed(row: Row, { lease, storedEnd, loadedLength, heldUntil }: TimedLease<Lease>): void {
    const { columns } = this;
    this.write(row, lease);
    this.set(row, columns.storedEnd, storedEnd);
    this.set(row, columns.loadedLength, loadedLength);
    this.set(row, columns.heldUntil, heldUntil);
  }

  protected statementId(text: Bytes): number {
    if (text === '') return 0;
    let id = this.statementIds.get(text);
    if (id === undefined) {
      id = this.statements.push(text) - 1;
      this.statementIds.set(text, id);
    }
    return id;
  }

  protected statementAt(row: Row, column: number): Bytes {
    return this.statements[this.get(row, column)] ?? '';
  }
}
