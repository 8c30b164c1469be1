import { field } from '../csv.js';
import type { HistoryEntry, HistoryPage } from './shapes.js';

// biome-ignore format: a list
const COLUMNS = [
  'address', 'from', 'to', 'state', 'mac', 'clientId', 'duid', 'hostname', 'host', 'fixed',
  'relay', 'interface', 'port', 'switch', 'circuitId', 'remoteId', 'vendorClass', 'lastSeen',
] as const satisfies readonly (keyof HistoryEntry)[];

const csvLine = (values: readonly unknown[]): string => `${values.map(field)}\r\n`;

export const HISTORY_CSV_HEADER = csvLine([...COLUMNS, 'gap']);

export const historyCsvRow = (entry: HistoryEntry): string =>
  csvLine([...COLUMNS.map((column) => entry[column]), null]);

/** The file may be passed on alone, so it says what it may lack: a line for each gap, with no address. */
export const historyCsvGaps = ({ gaps }: HistoryPage): string =>
  gaps
    .map(({ from, to, reason }) => {
      const known: Partial<Record<keyof HistoryEntry, string | null>> = { from, to, state: 'gap' };
      return csvLine([...COLUMNS.map((column) => known[column]), reason]);
    })
    .join('');
