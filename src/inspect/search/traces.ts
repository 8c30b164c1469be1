import type { Family } from '../../engine/family.js';
import { type Bytes, colonHex, utf8Bytes } from '../../wire/bytes.js';
import type { HistoryEntry } from '../history/shapes.js';
import { exactText } from '../option-set.js';
import type { Host, Lease, Question } from '../shapes.js';
import type { EventRecord } from './events.js';
import type { Facts } from './facts.js';
import { bytesOfShown, factsOfEntry, type Sources } from './sources.js';

/** How surely a trace says whose an address or a name is now. A packet may only have asked for it. */
const Standing = { packet: 0, past: 1, declared: 2, holding: 3 } as const;

/** What a lease, a host, a row of the history or a packet tells of a device. */
export interface Trace {
  readonly facts: Facts;
  /** Its own name comes first. */
  readonly names: readonly string[];
  /** Names the device if it has no identifier. */
  readonly label: string;
  readonly standing: number;
  /** Empty if the trace does not show that the device was ever here. */
  readonly time: string;
  readonly question?: Question | undefined;
}

const present = (...names: (string | null)[]): string[] => names.filter((name) => name !== null);

function questionOf<F extends Family>({ inspector }: Sources<F>, facts: Facts, hostname: string | null): Question {
  if (inspector.ipVersion === 6) return { interfaceId: exactText(facts.circuitId) };
  const [clientId, vendorClass, circuitId, remoteId] = [
    facts.clientId,
    facts.vendorClass,
    facts.circuitId,
    facts.remoteId,
  ].map(exactText);
  return { hostname: hostname ?? undefined, clientId, vendorClass, circuitId, remoteId };
}

export function traceOfLease<F extends Family>(sources: Sources<F>, lease: Lease): Trace[] {
  const { inspector, view } = sources;
  const stored = inspector.findLease(view, lease.address);
  if (!stored) return [];
  const facts = inspector.factsOfLease(view, stored);
  return [
    {
      facts,
      names: present(lease.hostname, lease.dnsName),
      label: lease.address,
      standing: lease.state === 'active' ? Standing.holding : Standing.past,
      time: lease.lastSeen ?? lease.starts ?? '',
      question: questionOf(sources, facts, lease.hostname),
    },
  ];
}

export function traceOfHost<F extends Family>({ inspector }: Sources<F>, host: Host): Trace {
  const facts = {
    spans: host.fixedAddresses.flatMap((address) => inspector.parseSpan(address) ?? []),
    mac: bytesOfShown(host.mac) || inspector.macIn(bytesOfShown(host.duid)),
    duid: bytesOfShown(host.duid),
    clientId: bytesOfShown(host.clientId),
    network: utf8Bytes(host.network ?? ''),
  };
  const question = { clientId: exactText(facts.clientId) };
  const names = present(host.name, host.matched?.field === 'dnsName' ? host.matched.value : null);
  return { facts, names, label: host.name, standing: Standing.declared, time: '', question };
}

export function traceOfEntry<F extends Family>(sources: Sources<F>, entry: HistoryEntry): Trace {
  const facts = factsOfEntry(sources, entry);
  const question = questionOf(sources, facts, entry.hostname);
  const names = present(entry.hostname, entry.host);
  return { facts, names, label: entry.address, standing: Standing.past, time: entry.lastSeen, question };
}

export const traceOfEvent = ({ event, facts, question }: EventRecord): Trace => ({
  facts,
  names: present(event.hostname),
  label: event.address ?? '',
  standing: Standing.packet,
  time: event.request ? event.time : '',
  question,
});

export type Identity = Pick<Facts, 'mac' | 'duid' | 'clientId'>;

export const idOf = ({ mac, duid, clientId }: Identity): string => colonHex(duid || mac || clientId || '');

export function isSameDevice(a: Identity, b: Identity): boolean {
  const isShared = (one: Bytes | undefined, other: Bytes | undefined): boolean => !!one && one === other;
  // Cloned machines share a client ID, so it counts only where a hardware address is lacking.
  return isShared(a.mac, b.mac) || isShared(a.duid, b.duid) || (!(a.mac && b.mac) && isShared(a.clientId, b.clientId));
}
