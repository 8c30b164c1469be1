import type { OptionDefinition } from '../language/option-registry.js';
import { lastAddress6, type Prefix6 } from '../wire/address6.js';
import type { Bytes } from '../wire/bytes.js';
import { type Span6, SpanIndex6 } from '../wire/range-index.js';
import type { Host, HostIdentifier } from './evaluation.js';
import { type PacketView, relayOf } from './packet-view.js';

/** A host's `fixed-address6`, whose `length` is 128, or its `fixed-prefix6`. */
export interface Fixed6 extends Span6 {
  readonly length: number;
  readonly host: Host;
}

/** The name of the source of every host that OMAPI has made or changed. */
export const STORED_SOURCE = 'lease file';

const NONE: readonly Host[] = [];

/** Hosts by one kind of key. Nearly every key has a single host, which is kept without a list. */
class HostsByKey {
  private readonly entries = new Map<Bytes, Host | Host[]>();

  get(key: Bytes): readonly Host[] {
    const entry = this.entries.size > 0 ? this.entries.get(key) : undefined;
    return entry === undefined ? NONE : Array.isArray(entry) ? entry : [entry];
  }

  add(key: Bytes, host: Host, place: 'first' | 'last'): void {
    const entry = this.entries.get(key);
    if (entry === undefined) this.entries.set(key, host);
    else if (!Array.isArray(entry)) this.entries.set(key, place === 'last' ? [entry, host] : [host, entry]);
    else if (place === 'last') entry.push(host);
    else entry.unshift(host);
  }

  remove(key: Bytes, host: Host): void {
    const others = this.get(key).filter((other) => other !== host);
    if (others.length > 0) this.entries.set(key, others);
    else this.entries.delete(key);
  }
}

const hasSeveralKeys = ({ hardware, uid, identifier }: Host): boolean =>
  (hardware ? 1 : 0) + (uid ? 1 : 0) + (identifier ? 1 : 0) > 1;

const fixed6Of = (host: Host): Fixed6[] =>
  [...(host.fixed6 ?? []).map((address) => ({ address, length: 128 })), ...host.fixedPrefixes6].map(
    ({ address, length }) => ({ first: address, end: lastAddress6(address, length), length, host }),
  );

/** Host declarations by what identifies their clients. Hosts that share a key keep the order of their declarations. */
export class HostIndex {
  readonly byName = new Map<Bytes, Host>();
  private readonly hardware = new HostsByKey();
  private readonly uids = new HostsByKey();
  /** In the order of matching: as in ISC dhcpd, the reverse of the order in which the config first uses each option. */
  private readonly identifiers: { option: OptionDefinition; relays: number; index: HostsByKey }[] = [];
  private readonly hostsWithFixed6 = new Set<Host>();
  /** Built when it is first needed, and dropped when one of those hosts changes. */
  private fixed6Index: SpanIndex6<Fixed6> | undefined;
  /** The names of the config's hosts that have been removed or replaced. */
  readonly displaced = new Set<Bytes>();

  add(host: Host): void {
    this.byName.set(host.name, host);
    this.link(host, 'last');
  }

  remove(name: Bytes): void {
    const host = this.byName.get(name);
    if (!host) return;
    if (host.position.file.name !== STORED_SOURCE) this.displaced.add(name);
    this.byName.delete(name);
    this.unlink(host);
  }

  /** Lets a host match its clients. Used alone, this is for a host whose name need not be unique. */
  link(host: Host, place: 'first' | 'last'): void {
    if (host.fixed6?.length || host.fixedPrefixes6.length > 0) {
      this.hostsWithFixed6.add(host);
      this.fixed6Index = undefined;
    }
    this.forEachKey(host, (index, key) => index.add(key, host, place));
  }

  unlink(host: Host): void {
    if (this.hostsWithFixed6.delete(host)) this.fixed6Index = undefined;
    this.forEachKey(host, (index, key) => index.remove(key, host));
  }

  withHardware(hardware: Bytes): readonly Host[] {
    return this.hardware.get(hardware);
  }

  withUid(uid: Bytes): readonly Host[] {
    return this.uids.get(uid);
  }

  /** The hosts whose `host-identifier` matches an option of the request. */
  withIdentifier(request: PacketView): readonly Host[] {
    for (const { option, relays, index } of this.identifiers) {
      const value = relayOf(request, relays)?.option(option);
      const hosts = value === undefined ? NONE : index.get(value);
      if (hosts.length > 0) return hosts;
    }
    return NONE;
  }

  /** Whether a host has this identifier, which may be from another config. */
  hasIdentifier({ option: { name, space }, relays, value }: HostIdentifier): boolean {
    return this.identifiers.some(
      (each) =>
        each.relays === relays &&
        each.option.name === name &&
        each.option.space.name === space.name &&
        each.index.get(value).length > 0,
    );
  }

  get fixed6(): SpanIndex6<Fixed6> {
    this.fixed6Index ??= new SpanIndex6([...this.hostsWithFixed6].flatMap(fixed6Of));
    return this.fixed6Index;
  }

  /** The fixed address that is this address, or a fixed prefix that overlaps this prefix. No pool may give it. */
  fixedOverlapping({ address, length }: Prefix6): Fixed6 | undefined {
    const isAlike = (fixed: Fixed6): boolean => (fixed.length === 128) === (length === 128);
    return this.hostsWithFixed6.size > 0
      ? this.fixed6.find(address, lastAddress6(address, length), isAlike)
      : undefined;
  }

  /** As in ISC dhcpd, a host that matches brings along the later hosts that share any of its keys. */
  withRelated(matching: readonly Host[]): readonly Host[] {
    if (!matching.some(hasSeveralKeys)) return matching;
    const related = new Set(matching);
    for (const host of related) {
      this.forEachKey(host, (index, key) => {
        const sharing = index.get(key);
        for (const later of sharing.slice(sharing.indexOf(host) + 1)) related.add(later);
      });
    }
    return [...related];
  }

  private forEachKey({ hardware, uid, identifier }: Host, visit: (index: HostsByKey, key: Bytes) => void): void {
    if (hardware) visit(this.hardware, hardware);
    if (uid) visit(this.uids, uid);
    if (!identifier) return;
    const { option, value, relays } = identifier;
    let kind = this.identifiers.find((each) => each.option.slot === option.slot && each.relays === relays);
    if (!kind) {
      kind = { option, relays, index: new HostsByKey() };
      this.identifiers.unshift(kind);
    }
    visit(kind.index, value);
  }
}
