import type { IpVersion } from '../language/option-registry.js';
import type { Lease } from './shapes.js';

const HEADERS = {
  4: 'address,state,mac,hostname,clientId,vendorClass,circuitId,remoteId,subnet,starts,ends,lastSeen,reserved,port,switch,network,dnsName,maker',
  6: 'address,state,type,duid,iaid,mac,hostname,subnet,starts,ends,lastSeen,preferredLifetime,validLifetime,vendorClass,network,dnsName,maker',
};

/** RFC 4180. An apostrophe keeps a formula text, also in the locales whose spreadsheets split at semicolons. */
export function field(value: unknown): string {
  const text = String(value ?? '').replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function leaseCsv(ipVersion: IpVersion): { header: string; row(lease: Lease): string } {
  const columns = HEADERS[ipVersion].split(',') as (keyof Lease)[];
  return { header: `${columns}\r\n`, row: (lease) => `${columns.map((column) => field(lease[column]))}\r\n` };
}
