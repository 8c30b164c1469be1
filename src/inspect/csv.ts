import type { Lease } from './shapes.js';

export const CSV_HEADER =
  'address,state,mac,hostname,clientId,vendorClass,circuitId,remoteId,subnet,starts,ends,lastSeen,reserved\r\n';
const COLUMNS = CSV_HEADER.trim().split(',') as (keyof Lease)[];

/** RFC 4180. An apostrophe keeps a formula text, also in the locales whose spreadsheets split at semicolons. */
function field(value: string | boolean | null): string {
  const text = String(value ?? '').replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const csvRow = (lease: Lease): string => `${COLUMNS.map((column) => field(lease[column])).join(',')}\r\n`;
