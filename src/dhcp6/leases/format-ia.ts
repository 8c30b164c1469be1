import { dateText, eventLines, type FileStyle, idText, variableLines } from '../../leases/format-statements.js';
import { formatAddress6, formatPrefix6 } from '../../wire/address6.js';
import { type Bytes, readUint32, uint32 } from '../../wire/bytes.js';
import { type Ia, type IaKind, isSuperseded, type Lease6, type Lease6State } from './lease.js';

/** Of the IAID in a record's key: the file's `authoring-byte-order`. */
export type ByteOrder = 'little' | 'big';

const swapBytes = (value: number): number =>
  ((value << 24) | ((value & 0xff00) << 8) | ((value >>> 8) & 0xff00) | (value >>> 24)) >>> 0;

const inOrder = (iaid: number, order: ByteOrder): number => (order === 'big' ? iaid : swapBytes(iaid));

/** A record's key is the IAID, then the DUID. */
export const iaOfKey = (kind: IaKind, key: Bytes, order: ByteOrder): Ia => ({
  kind,
  iaid: inOrder(readUint32(key), order),
  duid: key.slice(4),
});

/** ISC dhcpd and the tools that read its file take an IA's active leases for those of its last Reply. */
const storedState = (lease: Lease6): Lease6State => (isSuperseded(lease) ? 'expired' : lease.state);

/** One record of dhcpd6.leases, laid out as ISC dhcpd does, since other programs compare its bytes. */
export function formatIa(ia: Ia, leases: readonly Lease6[], style: FileStyle, order: ByteOrder): Bytes {
  let cltt = 0;
  let blocks = '';
  for (const lease of leases) {
    cltt = Math.max(cltt, lease.cltt);
    blocks +=
      (ia.kind === 'pd' ? `  iaprefix ${formatPrefix6(lease)}` : `  iaaddr ${formatAddress6(lease.address)}`) +
      ` {\n    binding state ${storedState(lease)};\n    preferred-life ${lease.preferred};\n    max-life ${lease.valid};` +
      // Every lease must give an end, and 0 stands for none.
      `\n    ends ${dateText(Math.max(1, lease.ends), style)}` +
      `${variableLines(lease.variables, '\n    ')}${eventLines(lease, '\n    ')}\n  }\n`;
  }
  const key = idText(uint32(inOrder(ia.iaid, order)) + ia.duid, style);
  return `ia-${ia.kind} ${key} {\n${cltt ? `  cltt ${dateText(cltt, style)}\n` : ''}${blocks}}\n\n`;
}
