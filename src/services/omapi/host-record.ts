import { Diagnostics } from '../../language/diagnostics.js';
import { parseSimpleItem } from '../../language/grammar/attributes.js';
import { Parser } from '../../language/parser.js';
import type { Declaration } from '../../leases/declarations.js';
import type { Host, Policy } from '../../policy/model.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { type Bytes, colonHex } from '../../wire/bytes.js';
import { hardwareTypeName } from '../../wire/hardware.js';
import { deletion, type Heading, record } from './records.js';
import { OmapiError } from './results.js';
import { formatBytes, formatItem, quoteSafely } from './statements.js';

/** A host as its record in the lease file describes it. What it lacks is empty. */
export interface HostRecord {
  name: Bytes;
  isDynamic: boolean;
  hardware: Bytes;
  uid: Bytes;
  fixed: readonly (Address | string)[];
  group: Bytes;
  statements: readonly string[];
}

export const blankHost = (name: Bytes): HostRecord => ({
  name,
  isDynamic: true,
  hardware: '',
  uid: '',
  fixed: [],
  group: '',
  statements: [],
});

/** Reads a host's declaration again, wherever it came from: the policy has kept only what it means. */
export function recordOf({ name, hardware = '', fixed = [], position }: Host, policy: Policy): HostRecord {
  const file = { name: position.file.name, text: position.file.text.slice(position.offset) };
  const parser = new Parser(file, policy.options, new Diagnostics());
  const statements: string[] = [];
  const found = { ...blankHost(name), isDynamic: false, hardware, fixed, statements };
  while (!parser.atEnd && !parser.accept('{')) parser.next();
  while (!parser.atEnd && !parser.at('}')) {
    const { offset } = parser.token;
    const item = parser.recovering(() => parseSimpleItem(parser, 'host'));
    if (item?.kind === 'mark') found.isDynamic ||= item.mark === 'dynamic';
    else if (item?.kind === 'uid') found.uid = item.value;
    else if (item?.kind === 'use-group') found.group = item.name;
    else if (item && item.kind !== 'hardware' && item.kind !== 'fixed-address')
      statements.push(formatItem(item, parser, offset));
  }
  if (parser.diagnostics.errorCount > 0)
    throw new OmapiError('notImplemented', `host ${name} has an include, which a lease file cannot hold`);
  return found;
}

/** Foreman reads no quoted name, so quotes are only for those that need them. */
const headingOf = (name: Bytes, isDynamic: boolean): Heading => ({
  kind: 'host',
  name,
  written: /^[a-z\d][\w-]*(\.[a-z\d][\w-]*)*$/i.test(name) ? name : quoteSafely(name),
  isDynamic,
});

export const hostDeletion = (name: Bytes, isDynamic: boolean): Declaration => deletion(headingOf(name, isDynamic));

export function formatHost({ name, isDynamic, hardware, uid, fixed, group, statements }: HostRecord): Declaration {
  const addresses = fixed.map((address) => (typeof address === 'number' ? formatAddress(address) : address)).join(',');
  const attributes = [
    hardware && `hardware ${hardwareTypeName(hardware.charCodeAt(0))} ${colonHex(hardware, 1)};`,
    uid && `uid ${formatBytes(uid)};`,
    addresses && `fixed-address ${addresses};`,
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
