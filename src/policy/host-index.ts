import type { OptionDefinition } from '../language/option-registry.js';
import type { Bytes } from '../wire/bytes.js';
import type { Host } from './model.js';

type HostsByKey = Map<Bytes, Host[]>;

const NONE: readonly Host[] = [];

/** Host declarations by what identifies their clients. Hosts that share a key keep the order of their declarations. */
export class HostIndex {
  readonly byName = new Map<Bytes, Host>();
  private readonly hardware: HostsByKey = new Map();
  private readonly uids: HostsByKey = new Map();
  private readonly identifiers = new Map<OptionDefinition, HostsByKey>();

  add(host: Host): void {
    this.byName.set(host.name, host);
    this.link(host, 'last');
  }

  remove(name: Bytes): void {
    const host = this.byName.get(name);
    if (!host) return;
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
    if (this.identifiers.size === 0) return NONE;
    for (const [option, index] of this.identifiers) {
      const value = request.option(option);
      const hosts = value === undefined ? undefined : index.get(value);
      if (hosts) return hosts;
    }
    return NONE;
  }

  private forEachKey({ hardware, uid, identifier }: Host, visit: (index: HostsByKey, key: Bytes) => void): void {
    if (hardware) visit(this.hardware, hardware);
    if (uid) visit(this.uids, uid);
    if (!identifier) return;
    const index = this.identifiers.get(identifier.option) ?? new Map();
    this.identifiers.set(identifier.option, index);
    visit(index, identifier.value);
  }
}
