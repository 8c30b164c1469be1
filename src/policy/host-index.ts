import type { OptionDefinition } from '../language/option-registry.js';
import { lastAddress6, type Prefix6 } from '../wire/address6.js';
import type { Bytes } from '../wire/bytes.js';
import { type Span6, SpanIndex6 } from '../wire/range-index.js';
import type { Host, HostIdentifier } from './evaluation.js';
import { type PacketView, relayOf } from './packet-view.js';

type HostsByKey = Map<Bytes, Host[]>;

/** A host's `fixed-address6`, whose `length` is 128, or its `fixed-prefix6`. */
export interface Fixed6 extends Span6 {
  readonly length: number;
  readonly host: Host;
}

/** The name of the source of every host that OMAPI has made or changed. */
export const STORED_SOURCE = 'lease file';

const NONE: readonly Host[] = [];

const hasSeveralKeys = ({ hardware, uid, identifier }: Host): boolean =>
  (hardware ? 1 : 0) + (uid ? 1 : 0) + (identifier ? 1 : 0) > 1;

const fixed6Of = (host: Host): Fixed6[] =>
  [...(host.fixed6 ?? []).map((address) => ({ address, length: 128 })), ...host.fixedPrefixes6].map(
    ({ address, length }) => ({ first: address, end: lastAddress6(address, length), length, host }),
  );

/** Host declarations by what identifies their clients. Hosts that share a key keep the order of their declarations. */
export class HostIndex {
  readonly byName = new Map<Bytes, Host>();
  private readonly hardware: HostsByKey = new Map();
  private readonly uids: HostsByKey = new Map();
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
    this.forEachKey(host, (index, key) => {
      const sharing = index.get(key);
      if (!sharing) index.set(key, [host]);
      else if (place === 'last') sharing.push(host);
      else sharing.unshift(host);
    });
  }

  unlink(host: Host): void {
    if (this.hostsWithFixed6.delete(host)) this.fixed6Index = undefined;
    this.forEachKey(host, (index, key) => {
      const others = index.get(key)?.filter((other) => other !== host) ?? [];
      if (others.length > 0) index.set(key, others);
      else index.delete(key);
    });
  }

  withHardware(hardware: Bytes): readonly Host[] {
    return (this.hardware.size > 0 && this.hardware.get(hardware)) || NONE;
  }

  withUid(uid: Bytes): readonly Host[] {
    return (this.uids.size > 0 && this.uids.get(uid)) || NONE;
  }

  /** The hosts whose `host-identifier` matches an option of the request. */
  withIdentifier(request: PacketView): readonly Host[] {
    for (const { option, relays, index } of this.identifiers) {
      const value = relayOf(request, relays)?.option(option);
      const hosts = value === undefined ? undefined : index.get(value);
      if (hosts) return hosts;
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
        each.index.has(value),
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
        const sharing = index.get(key) ?? NONE;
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
      kind = { option, relays, index: new Map() };
      this.identifiers.unshift(kind);
    }
    visit(kind.index, value);
  }
}
