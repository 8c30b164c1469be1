import { NEVER } from '../../language/dates.js';
import { formatAddress, parseAddress } from '../../wire/address.js';
import { parseAddress6 } from '../../wire/address6.js';
import { type Bytes, isPrintable, parseColonHex } from '../../wire/bytes.js';
import { prefixText } from '../dhcp6/addresses.js';
import { portText, switchText } from '../search/ports.js';
import { isoTime } from '../text.js';
import type { Row } from './rows.js';
import type { HistoryEntry } from './shapes.js';

const isRelay = (via: string): boolean => (parseAddress(via) ?? parseAddress6(via)) !== undefined;

/** The way back from `textOrHex`. Text that looks like hex comes out as the same text again. */
function bytesOf(stored: string): Bytes {
  const bytes = /^[\da-f]{2}(:[\da-f]{2})*$/.test(stored) ? parseColonHex(stored) : undefined;
  return bytes === undefined || isPrintable(bytes) ? stored : bytes;
}

export function showRow(row: Row, now: number): HistoryEntry {
  const { address, length } = row;
  const isDhcp4 = typeof address === 'number';
  const places = [row.via, ...row.copies.split('\n').map((line) => line.split('\t')[0] ?? '')].filter(Boolean);
  return {
    address: isDhcp4 ? formatAddress(address) : prefixText({ address, length }),
    from: isoTime(row.starts),
    to: row.ends === NEVER ? null : isoTime(row.ends),
    lastSeen: isoTime(row.seen),
    state: row.ending || (row.ends > now ? 'active' : 'expired'),
    fixed: row.isFixed,
    mac: row.mac || null,
    clientId: (isDhcp4 && row.client) || null,
    duid: isDhcp4 ? null : row.client,
    hostname: row.name || null,
    host: row.host || null,
    vendorClass: row.vendor || null,
    relay: [...new Set(places.filter(isRelay))].join(', ') || null,
    interface: places.find((via) => !isRelay(via)) ?? null,
    port: portText(bytesOf(row.circuit)) || null,
    switch: switchText(bytesOf(row.remote)) || null,
    circuitId: row.circuit || null,
    remoteId: row.remote || null,
  };
}
