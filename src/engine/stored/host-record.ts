import { Diagnostics } from '../../language/diagnostics.js';
import { parseSimpleItem } from '../../language/grammar/attributes.js';
import { Parser } from '../../language/parser.js';
import type { Declaration } from '../../leases/declarations.js';
import { STORED_SOURCE } from '../../policy/host-index.js';
import type { Host, Policy } from '../../policy/model.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { type Address6, formatAddress6, formatPrefix6, type Prefix6 } from '../../wire/address6.js';
import { type Bytes, colonHex } from '../../wire/bytes.js';
import { hardwareTypeName } from '../../wire/hardware.js';
import { deletion, formatBytes, formatItem, type Heading, quoteSafely, record } from './records.js';

/** A host as its record in the lease file describes it. What it lacks is empty. */
export interface HostRecord {
  name: Bytes;
  isDynamic: boolean;
  hardware: Bytes;
  uid: Bytes;
  fixed: readonly (Address | string)[];
  fixed6: readonly Address6[];
  fixedPrefixes6: readonly Prefix6[];
  group: Bytes;
  statements: readonly string[];
}

export const blankHost = (name: Bytes): HostRecord => ({
  name,
  isDynamic: true,
  hardware: '',
  uid: '',
  fixed: [],
  fixed6: [],
  fixedPrefixes6: [],
  group: '',
  statements: [],
});

/** Whether it was made while the server ran. One that OMAPI has put in the place of the config's is not. */
export const isReservation = (host: Host, { hosts }: Policy): boolean =>
  host.position.file.name === STORED_SOURCE && !hosts.displaced.has(host.name);

const ATTRIBUTES = ['hardware', 'fixed-address', 'fixed-address6', 'fixed-prefix6'];

/**
 * Reads a host's declaration again, wherever it came from: the policy has kept only what it means.
 * It is not whole if it has an include, which a record cannot hold.
 */
export function recordOf(host: Host, policy: Policy): HostRecord & { readonly isWhole: boolean } {
  const { name, hardware = '', fixed = [], fixed6 = [], fixedPrefixes6, position } = host;
  const file = { name: position.file.name, text: position.file.text.slice(position.offset) };
  const parser = new Parser(file, policy.options, new Diagnostics());
  const statements: string[] = [];
  const found = { ...blankHost(name), isDynamic: false, hardware, fixed, fixed6, fixedPrefixes6, statements };
  while (!parser.atEnd && !parser.accept('{')) parser.next();
  while (!parser.atEnd && !parser.at('}')) {
    const { offset } = parser.token;
    const item = parser.recovering(() => parseSimpleItem(parser, 'host'));
    if (item?.kind === 'mark') found.isDynamic ||= item.mark === 'dynamic';
    else if (item?.kind === 'uid') found.uid = item.value;
    else if (item?.kind === 'use-group') found.group = item.name;
    else if (item && !ATTRIBUTES.includes(item.kind)) statements.push(formatItem(item, parser, offset));
  }
  return { ...found, isWhole: parser.diagnostics.errorCount === 0 };
}

/** The only names that ISC dhcpd reads. */
export const isPlainName = (name: Bytes): boolean => /^[a-z\d][\w-]*(\.[a-z\d][\w-]*)*$/i.test(name);

/** Foreman reads no quoted name, so quotes are only for those that need them. */
const headingOf = (name: Bytes, isDynamic: boolean): Heading => ({
  kind: 'host',
  name,
  written: isPlainName(name) ? name : quoteSafely(name),
  isDynamic,
});

export const hostDeletion = (name: Bytes, isDynamic: boolean): Declaration => deletion(headingOf(name, isDynamic));

export function formatHost(host: HostRecord): Declaration {
  const { name, isDynamic, hardware, uid, fixed, fixed6, fixedPrefixes6, group, statements } = host;
  const addresses = fixed.map((address) => (typeof address === 'number' ? formatAddress(address) : address)).join(',');
  const attributes = [
    hardware && `hardware ${hardwareTypeName(hardware.charCodeAt(0))} ${colonHex(hardware, 1)};`,
    uid && `uid ${formatBytes(uid)};`,
    addresses && `fixed-address ${addresses};`,
    ...(fixed6.length > 0 ? [`fixed-address6 ${fixed6.map(formatAddress6).join(', ')};`] : []),
    ...fixedPrefixes6.map((prefix) => `fixed-prefix6 ${formatPrefix6(prefix)};`),
    group && `group ${quoteSafely(group)};`,
  ];
  return record(headingOf(name, isDynamic), attributes.filter(Boolean), statements);
}

/** ISC dhcpd and Foreman both need the old host deleted before its successor. */
export function hostReplacement(host: HostRecord, { hosts }: Policy): Declaration[] {
  const [deleted, successor] = [hostDeletion(host.name, host.isDynamic), formatHost(host)];
  // PostgreSQL keeps one record for a name, and without the deletion the config's host would win at the next start.
  const beatsConfig = host.isDynamic && hosts.displaced.has(host.name);
  return beatsConfig ? [{ ...successor, text: deleted.text + successor.text }] : [deleted, successor];
}
