import type { Link } from '../../dhcp6/decision.js';
import { type InterfaceAddress6, listAddresses6 } from '../../linux/net/addresses6.js';
import type { NetworkInterface } from '../../linux/net/interfaces.js';
import type { Log } from '../../log/log.js';
import type { Policy } from '../../policy/model.js';
import { type Address6, formatAddress6, isLinkLocal } from '../../wire/address6.js';
import { colonHex, utf8Text } from '../../wire/bytes.js';
import { describeState, type InterfaceLink, ServedLinks, type Survey } from '../served-links.js';

export interface ServedLink extends Link, InterfaceLink {}

/** The interfaces that DHCPv6 is served on. */
export class Links6 extends ServedLinks<ServedLink> {
  /** Those of the whole machine. The set is kept up to date. */
  readonly ownAddresses = new Set<Address6>();
  /** Called after each change of the interfaces or the policy. */
  onChange: () => void = () => {};
  private addresses = new Map<number, InterfaceAddress6[]>();

  constructor(wanted: readonly string[], policy: Policy, log: Log) {
    super(6, wanted, policy, log);
    this.readAddresses();
    this.use(policy);
  }

  /** All of the machine's, and the served ones first. */
  get devices(): NetworkInterface[] {
    return this.interfaces.toSorted((a, b) => Number(!this.at(a.index)) - Number(!this.at(b.index)));
  }

  override suits(policy: Policy): boolean {
    return policy.subnets6.all.length > 0 && super.suits(policy);
  }

  override use(policy: Policy): void {
    super.use(policy);
    this.onChange();
  }

  protected override readInterfaces(): void {
    super.readInterfaces();
    this.readAddresses();
  }

  protected survey(policy: Policy): Survey<ServedLink> {
    const found: Survey<ServedLink> = { served: new Map(), reports: new Map(), obstacles: new Map(), isWaiting: false };
    const devices = new Map(this.interfaces.map((device) => [device.name, device]));
    const usual = this.interfaces.filter((each) => each.canBroadcast && !each.isLoopback).map(({ name }) => name);
    const isNamed = this.wanted.length > 0;
    const names = new Set(isNamed ? this.wanted : usual);
    let waiting = 0;
    for (const name of names) {
      const device = devices.get(name);
      const lack = device ? this.examine(device, policy, found) : 'does not exist';
      if (!lack) continue;
      waiting++;
      if (device) found.obstacles.set(device.index, `it ${lack}`);
      const text = `Interface ${name} ${lack}. It is served as soon as that changes.`;
      if (isNamed) found.reports.set(name, { level: 'error', text });
    }
    return { ...found, isWaiting: isNamed ? waiting > 0 : waiting === names.size };
  }

  /** Enters the interface in the survey, or returns what it is waiting for. A tentative address tells its link too. */
  private examine(device: NetworkInterface, policy: Policy, found: Survey<ServedLink>): string | undefined {
    const { name, index, hardwareAddress } = device;
    // In a fixed order, so that a new temporary address changes nothing. Link-local ones sort last.
    const addresses = (this.addresses.get(index) ?? []).map(({ address }) => address).sort();
    const address = addresses.find((each) => policy.subnets6.find(each)) ?? addresses[0];
    const network = policy.interfaces.get(name) ?? (address ? policy.subnets6.find(address)?.network : undefined);
    if (address === undefined || (!network && isLinkLocal(address))) return 'has no global IPv6 address';
    const shown = formatAddress6(address);
    if (network) {
      found.served.set(index, [{ name, network, index, interfaceIndex: index }]);
      const text = `Listening on ${name}/${colonHex(hardwareAddress)}/${utf8Text(network.name)}${describeState(device)}`;
      found.reports.set(name, { level: 'info', text });
    } else {
      const text = `No subnet6 declaration for ${name} (${shown}).\n** Ignoring requests on ${name}. To serve it, declare its subnet6, even if that stays empty. **`;
      found.reports.set(name, { level: this.wanted.length > 0 ? 'error' : 'info', text });
      found.obstacles.set(index, `no subnet6 is declared for its address ${shown}`);
    }
    return undefined;
  }

  private readAddresses(): void {
    this.addresses = listAddresses6();
    this.ownAddresses.clear();
    for (const { address } of [...this.addresses.values()].flat()) this.ownAddresses.add(address);
  }
}
