import { LowerLinks } from '../dhcp6/relay/lower-links.js';
import type { LowerLink } from '../dhcp6/relay/model.js';
import { type InterfaceAddress6, listAddresses6 } from '../linux/net/addresses6.js';
import { listInterfaces, type NetworkInterface } from '../linux/net/interfaces.js';
import type { Log } from '../log/log.js';
import { type Address6, formatAddress6, isLinkLocal } from '../wire/address6.js';
import { type Bytes, utf8Bytes } from '../wire/bytes.js';
import { listeningLine, RelayInterfaces } from './interfaces.js';

/** What `-l` says. */
export interface LowerInterface {
  readonly name: string;
  readonly interfaceId: Bytes;
  /** By default, the interface's first global address. */
  readonly linkAddress: Address6 | undefined;
}

/** What `-u` says. */
export interface Upstream {
  readonly name: string;
  readonly address: Address6;
}

export interface AttachedLowerLink extends LowerLink {
  /** 0 while the interface does not exist. */
  readonly index: number;
}

export interface NamedInterface {
  readonly lower: AttachedLowerLink | undefined;
  readonly isUpper: boolean;
}

/** One that is in use stays so: a new address would move the link's clients to another subnet. */
function chooseLinkAddress(addresses: readonly InterfaceAddress6[], inUse: Address6 | undefined): Address6 | undefined {
  const global = addresses.map(({ address }) => address).filter((address) => !isLinkLocal(address));
  return global.find((address) => address === inUse) ?? global[0];
}

function describe(name: string, device: NetworkInterface, { lower, isUpper }: NamedInterface): string {
  if (lower && lower.linkAddress === undefined)
    return `Interface ${name} has no global IPv6 address. Its clients are served as soon as that changes.`;
  const address = lower?.linkAddress === undefined ? '' : ` as ${formatAddress6(lower.linkAddress)}`;
  return listeningLine(name, device, address, !lower ? 'replies' : isUpper ? 'requests and replies' : 'requests');
}

/** The interfaces that `-l` and `-u` name. */
export class RelayLinks6 extends RelayInterfaces<Address6> {
  lower = new LowerLinks<AttachedLowerLink>([]);
  /** Those that exist, by index. */
  named = new Map<number, NamedInterface>();
  /** Those whose interface exists. */
  servers: readonly { readonly address: Address6; readonly interfaceIndex: number }[] = [];
  private readonly lowerByName = new Map<string, AttachedLowerLink>();

  constructor(
    private readonly lowerInterfaces: readonly LowerInterface[],
    private readonly upstreams: readonly Upstream[],
    log: Log,
  ) {
    super(6, log);
    this.rescan();
  }

  protected rescan(): void {
    const devices = new Map(listInterfaces().map((device) => [device.name, device]));
    const addresses = listAddresses6();
    const { lowerByName, upstreams } = this;
    for (const { name, interfaceId, linkAddress: chosen } of this.lowerInterfaces) {
      const index = devices.get(name)?.index ?? 0;
      const linkAddress = chosen ?? chooseLinkAddress(addresses.get(index) ?? [], lowerByName.get(name)?.linkAddress);
      lowerByName.set(name, { name: utf8Bytes(name), interfaceId, linkAddress, index });
    }
    this.lower = new LowerLinks([...lowerByName.values()]);
    this.local = new Set([...addresses.values()].flat().map(({ address }) => address));
    this.servers = upstreams.flatMap(({ name, address }) => {
      const device = devices.get(name);
      return device ? [{ address, interfaceIndex: device.index }] : [];
    });
    this.devices = new Map([...devices.values()].map((device) => [device.index, device]));
    this.named = new Map();
    const upperNames = new Set(upstreams.map(({ name }) => name));
    for (const name of new Set([...lowerByName.keys(), ...upperNames])) {
      const device = devices.get(name);
      const named = { lower: lowerByName.get(name), isUpper: upperNames.has(name) };
      if (device) this.named.set(device.index, named);
      this.report(name, device && describe(name, device, named));
    }
  }
}
