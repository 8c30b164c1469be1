import type { OptionDefinition } from '../language/option-registry.js';
import type { Bytes } from '../wire/bytes.js';
import type { Host } from './model.js';

type HostsByKey = Map<Bytes, Host[]>;

/** The name of the source of every host that OMAPI has made or changed. */
export const STORED_SOURCE = 'lease file';

const NONE: readonly Host[] = [];

const hasSeveralKeys = ({ hardware, uid, identifier }: Host): boolean =>
  (hardware ? 1 : 0) + (uid ? 1 : 0) + (identifier ? 1 : 0) > 1;

/** Host declarations by what identifies their clients. Hosts that share a key keep the order of their declarations. */
export class HostIndex {
  readonly byName = new Map<Bytes, Host>();
  private readonly hardware: HostsByKey = new Map();
  private readonly uids: HostsByKey = new Map();
  /** In the order of matching: as in ISC dhcpd, the option that was first used last comes first. */
  private readonly identifiers: { option: OptionDefinition; index: HostsByKey }[] = [];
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
    this.forEachKey(host, (index, key) => {
      const sharing = index.get(key);
      if (!sharing) index.set(key, [host]);
      else if (place === 'last') sharing.push(host);
      else sharing.unshift(host);
    });
  }

  unlink(host: Host): void {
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
  withIdentifier(request: { option(option: OptionDefinition): Bytes | undefined }): readonly Host[] {
    for (const { option, index } of this.identifiers) {
      const value = request.option(option);
      const hosts = value === undefined ? undefined : index.get(value);
      if (hosts) return hosts;
    }
    return NONE;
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
    const { option, value } = identifier;
    let kind = this.identifiers.find((each) => each.option.slot === option.slot);
    if (!kind) {
      kind = { option, index: new Map() };
      this.identifiers.unshift(kind);
    }
    visit(kind.index, value);
  }
}
